// Runs the lock that the including file defines, with its critical section marked.
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <unknot/check.h>

// NOLINTBEGIN(misc-definitions-in-headers): this is the rest of each program

static void acquire(int me);
static void release(int me);

static unsigned visits;

static void* work(void* number) {
  const int me = (int)(intptr_t)number;
  for (;;) {
    UNKNOT_REQUEST(0);
    acquire(me);
    UNKNOT_ENTER(0);
    visits++;
    UNKNOT_LEAVE(0);
    release(me);
  }
  return NULL;
}

int main(void) {
  pthread_t threads[THREADS];
  for (intptr_t i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, work, (void*)i);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
}

// NOLINTEND(misc-definitions-in-headers)
