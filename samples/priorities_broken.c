// Low, middle and high priority on one processor. High waits for a mutex that low holds, and middle, which
// needs no lock, keeps low from running. Needs the right to use SCHED_FIFO.
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static pthread_mutex_t bus;
static pthread_t low, middle, high;

static void start(pthread_t* thread, int priority, void* (*routine)(void*)) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
  pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
  pthread_attr_setschedparam(&attributes, &(struct sched_param){.sched_priority = priority});
  if (pthread_create(thread, &attributes, routine, NULL) != 0) {
    puts("real-time priority was refused: run this as root");
    exit(1);
  }
}

static void* run_high(void* unused) {
  pthread_mutex_lock(&bus);
  puts("high has the bus");
  pthread_mutex_unlock(&bus);
  return unused;
}

static void* run_middle(void* unused) {
  for (const clock_t end = clock() + CLOCKS_PER_SEC / 20; clock() < end;) continue;
  puts("middle is done");
  return unused;
}

static void* run_low(void* unused) {
  pthread_mutex_lock(&bus);
  start(&high, 3, run_high);
  start(&middle, 2, run_middle);
  pthread_mutex_unlock(&bus);
  return unused;
}

int main(void) {
  cpu_set_t one_processor;
  CPU_ZERO(&one_processor);
  CPU_SET(sched_getcpu(), &one_processor);
  sched_setaffinity(0, sizeof one_processor, &one_processor);

  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutex_init(&bus, &attributes);

  start(&low, 1, run_low);
  pthread_join(low, NULL);
  pthread_join(middle, NULL);
  pthread_join(high, NULL);
}
