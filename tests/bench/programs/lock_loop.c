// The worst case for a recorder: nested, uncontended locks and nothing else. Argument: rounds.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t inner = PTHREAD_MUTEX_INITIALIZER;
static long rounds, count;

__attribute__((noinline)) static void step(void) {
  pthread_mutex_lock(&outer);
  pthread_mutex_lock(&inner);
  count++;
  pthread_mutex_unlock(&inner);
  pthread_mutex_unlock(&outer);
}

static void* work(void* arg) {
  for (long i = 0; i < rounds; i++) step();
  return arg;
}

int main(int argc, char** argv) {
  rounds = argc > 1 ? atol(argv[1]) : 1000;
  pthread_t thread;
  pthread_create(&thread, NULL, work, NULL);
  pthread_join(thread, NULL);
  printf("%ld\n", count);
}
