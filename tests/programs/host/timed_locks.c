// Each timed lock call is made twice: on a held lock it must time out, not before its deadline on
// its own clock, and on a free lock it must succeed. A call that timed out holds nothing, and a
// wait with a deadline cannot hang.
// expect: nothing
// stdout: timed_out=6 acquired=6
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <time.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static struct timespec deadline;
static clockid_t deadline_clock;
static int timed_out, acquired;

static long long now(clockid_t clock) {
  struct timespec t;
  clock_gettime(clock, &t);
  return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static const struct timespec* soon(clockid_t clock) {
  long long end = now(clock) + 10000000;
  deadline_clock = clock;
  deadline = (struct timespec){end / 1000000000, end % 1000000000};
  return &deadline;
}

static int got(int result) {
  int due = now(deadline_clock) >= deadline.tv_sec * 1000000000LL + deadline.tv_nsec;
  timed_out += result == ETIMEDOUT && due;
  acquired += result == 0;
  return result == 0;
}

static void* try_all(void* arg) {
  if (got(pthread_mutex_timedlock(&mutex, soon(CLOCK_REALTIME)))) pthread_mutex_unlock(&mutex);
  if (got(pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, soon(CLOCK_MONOTONIC))))
    pthread_mutex_unlock(&mutex);
  if (got(pthread_rwlock_timedrdlock(&rwlock, soon(CLOCK_REALTIME)))) pthread_rwlock_unlock(&rwlock);
  if (got(pthread_rwlock_clockrdlock(&rwlock, CLOCK_MONOTONIC, soon(CLOCK_MONOTONIC))))
    pthread_rwlock_unlock(&rwlock);
  if (got(pthread_rwlock_timedwrlock(&rwlock, soon(CLOCK_REALTIME)))) pthread_rwlock_unlock(&rwlock);
  if (got(pthread_rwlock_clockwrlock(&rwlock, CLOCK_MONOTONIC, soon(CLOCK_MONOTONIC))))
    pthread_rwlock_unlock(&rwlock);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_mutex_lock(&mutex);
  pthread_rwlock_wrlock(&rwlock);
  pthread_create(&thread, NULL, try_all, NULL);
  pthread_join(thread, NULL);
  pthread_rwlock_unlock(&rwlock);
  pthread_mutex_unlock(&mutex);
  try_all(NULL);
  printf("timed_out=%d acquired=%d\n", timed_out, acquired);
}
