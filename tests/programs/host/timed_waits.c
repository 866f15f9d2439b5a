// Every timed form of waiting on a condition variable, a semaphore or a thread runs out, on the
// clock that it was given. The mutex is held again after a timed-out wait, and a thread whose
// join timed out can still be joined.
// expect: nothing
// stdout: timed_out=7 joined=1
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <time.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t wall = PTHREAD_COND_INITIALIZER, steady;
static sem_t empty, release;
static struct timespec deadline;
static int timed_out;

static const struct timespec* after(clockid_t clock, long long ms) {
  clock_gettime(clock, &deadline);
  long long ns = deadline.tv_nsec + ms * 1000000;
  deadline = (struct timespec){deadline.tv_sec + ns / 1000000000, ns % 1000000000};
  return &deadline;
}

static void count(clockid_t clock, int error) {
  struct timespec now;
  clock_gettime(clock, &now);
  int due =
      now.tv_sec > deadline.tv_sec || (now.tv_sec == deadline.tv_sec && now.tv_nsec >= deadline.tv_nsec);
  timed_out += error == ETIMEDOUT && due;
}

static void* linger(void* arg) {
  sem_wait(&release);
  return arg;
}

int main(void) {
  const clockid_t real = CLOCK_REALTIME, mono = CLOCK_MONOTONIC;
  pthread_t thread;
  pthread_condattr_t attr;
  pthread_condattr_init(&attr);
  pthread_condattr_setclock(&attr, mono);
  pthread_cond_init(&steady, &attr);
  sem_init(&empty, 0, 0);
  sem_init(&release, 0, 0);
  pthread_create(&thread, NULL, linger, NULL);

  pthread_mutex_lock(&lock);
  count(real, pthread_cond_timedwait(&wall, &lock, after(real, 10)));
  count(mono, pthread_cond_timedwait(&steady, &lock, after(mono, 10)));
  count(mono, pthread_cond_clockwait(&wall, &lock, mono, after(mono, 10)));
  pthread_mutex_unlock(&lock);
  count(real, sem_timedwait(&empty, after(real, 10)) ? errno : 0);
  count(mono, sem_clockwait(&empty, mono, after(mono, 10)) ? errno : 0);
  count(real, pthread_timedjoin_np(thread, NULL, after(real, 10)));
  count(mono, pthread_clockjoin_np(thread, NULL, mono, after(mono, 10)));

  sem_post(&release);
  int joined = pthread_clockjoin_np(thread, NULL, mono, after(mono, 20000)) == 0;
  printf("timed_out=%d joined=%d\n", timed_out, joined);
}
