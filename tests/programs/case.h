// A file of test cases is one program, which runs the case that its argument names. The comment lines
// before each CASE say what unknot must report; see cases_test.cc.
#pragma once

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

// NOLINTBEGIN(misc-definitions-in-headers): this is a whole program

#define HELPER static __attribute__((unused))
#define THREAD(name) static void* name(__attribute__((unused)) void* argument)
#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d failed\n", __LINE__), exit(1)))

struct test_case {
  const char* name;
  void (*run)(void);
};
static struct test_case cases[100];
static int case_count;
static const char* program_path;

#define CASE(name)                                               \
  static void name(void);                                        \
  __attribute__((constructor)) static void enlist_##name(void) { \
    const struct test_case one = {#name, name};                  \
    cases[case_count++] = one;                                   \
  }                                                              \
  static void name(void)

// Turns force an interleaving, across processes too, by means that unknot does not take for an order. The
// race detector leaves alone a function that sets the direction flag.
static int* turn;
HELPER __attribute__((noinline)) int add_to_turn(int amount) {
#ifdef __x86_64__
  __asm__ volatile("std; cld");
#endif
  return __atomic_add_fetch(turn, amount, __ATOMIC_SEQ_CST);
}
HELPER void pass_turn(void) { add_to_turn(1); }
HELPER void await_turn(int wanted) {
  while (add_to_turn(0) < wanted) usleep(200);
}
// Returns when `count` threads in all have passed a turn.
HELPER void meet(int count) {
  pass_turn();
  await_turn(count);
}

// Returns when `count` other threads of this process are in a futex call without a deadline.
HELPER void await_sleepers(int count) {
  for (;; usleep(500)) {
    char path[80];
    int found = 0;
    DIR* tasks = opendir("/proc/self/task");
    for (struct dirent* task; (task = readdir(tasks)) != NULL;) {
      char timeout[24] = "";
      int call = 0;
      snprintf(path, sizeof path, "/proc/self/task/%.20s/syscall", task->d_name);
      FILE* file = task->d_name[0] != '.' ? fopen(path, "r") : NULL;
      if (file == NULL) continue;
      found += fscanf(file, "%d %*s %*s %*s %23s", &call, timeout) == 2 && call == SYS_futex &&
               strcmp(timeout, "0x0") == 0;
      fclose(file);
    }
    closedir(tasks);
    if (found >= count) return;
  }
}

HELPER pthread_t start_with(void* (*routine)(void*), intptr_t argument) {
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, routine, (void*)argument) == 0);
  return thread;
}
HELPER pthread_t start(void* (*routine)(void*)) { return start_with(routine, 0); }
HELPER void join(pthread_t thread) { CHECK(pthread_join(thread, NULL) == 0); }

HELPER void run_both(void* (*first)(void*), void* (*second)(void*)) {
  const pthread_t one = start(first);
  const pthread_t other = start(second);
  join(one);
  join(other);
}

HELPER void run_many(void* (*routine)(void*), int count) {
  pthread_attr_t small;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, 128 << 10);
  pthread_t* threads = (pthread_t*)calloc(count, sizeof(pthread_t));
  for (intptr_t i = 0; i < count; i++) CHECK(pthread_create(&threads[i], &small, routine, (void*)i) == 0);
  for (int i = 0; i < count; i++) join(threads[i]);
  free(threads);
}

HELPER void* shared_memory(size_t size) {
  return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

HELPER struct timespec in_milliseconds(long count) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  const long nanoseconds = time.tv_nsec + count * 1000000;
  time.tv_sec += nanoseconds / 1000000000;
  time.tv_nsec = nanoseconds % 1000000000;
  return time;
}

enum { SHARED = 1, ROBUST = 2, INHERITING = 4, CEILING = 8 };
HELPER void make_mutex(pthread_mutex_t* mutex, int type, int traits) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, type);
  if (traits & SHARED) pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  if (traits & ROBUST) pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  if (traits & INHERITING) pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
  if (traits & CEILING) pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_PROTECT);
  if (traits & CEILING) pthread_mutexattr_setprioceiling(&attributes, 5);
  CHECK(pthread_mutex_init(mutex, &attributes) == 0);
}

#define lock_mutex(mutex) pthread_mutex_lock(mutex)
#define unlock_mutex(mutex) pthread_mutex_unlock(mutex)
#define visit(mutex) (pthread_mutex_lock(mutex), pthread_mutex_unlock(mutex))
#define nest(outer, inner) (pthread_mutex_lock(outer), visit(inner), pthread_mutex_unlock(outer))

int main(int count, char** words) {
  program_path = words[0];
  turn = (int*)shared_memory(sizeof *turn);
  setvbuf(stdout, NULL, _IONBF, 0);
  for (int i = 0; i < case_count && count > 1; i++) {
    if (strcmp(cases[i].name, words[1]) != 0) continue;
    cases[i].run();
    return 0;
  }
  puts("no such case");
  return 2;
}

// NOLINTEND(misc-definitions-in-headers)
