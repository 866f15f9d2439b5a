/* Calls every function of the C interface. */
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unknot/sync_c.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "failed: %s\n", #condition), exit(1)))

static const struct timespec past = {0, 0};
static const struct timespec malformed = {0, -1};

static unknot_mutex_t mutex;
static unknot_cond_t changed;
static unknot_sem_t permits;
static unknot_barrier_t finish;
static unknot_once_t once;
static int is_ready, runs;

static void count_run(void* counter) { ++*(int*)counter; }

static void* helper(void* leaders) {
  unknot_once_call(&once, count_run, &runs);
  unknot_mutex_lock(&mutex);
  is_ready = 1;
  unknot_cond_signal(&changed);
  unknot_cond_broadcast(&changed);
  unknot_mutex_unlock(&mutex);
  CHECK(unknot_sem_post(&permits) == 0);
  *(int*)leaders = unknot_barrier_wait(&finish);
  return NULL;
}

static void meet_helper(enum unknot_flavour flavour) {
  pthread_t thread;
  int helper_led = 0;
  int led = 0;
  is_ready = 0;
  unknot_cond_init(&changed);
  CHECK(unknot_mutex_init(&mutex, flavour) == 0 && unknot_barrier_init(&finish, 2) == 0);
  CHECK(unknot_sem_init(&permits, flavour == UNKNOT_FAIR ? UNKNOT_FAIR : UNKNOT_FAST, 1) == 0);
  CHECK(unknot_sem_count(&permits) == 1 && unknot_sem_trywait(&permits) == 0);
  CHECK(unknot_sem_trywait(&permits) == EAGAIN);
  CHECK(unknot_sem_timedwait(&permits, CLOCK_MONOTONIC, &past) == ETIMEDOUT);

  CHECK(unknot_mutex_trylock(&mutex) == 0);
  CHECK(unknot_mutex_trylock(&mutex) == EBUSY);
  CHECK(unknot_mutex_timedlock(&mutex, CLOCK_REALTIME, &past) == ETIMEDOUT);
  CHECK(unknot_cond_timedwait(&changed, &mutex, CLOCK_MONOTONIC, &past) == ETIMEDOUT);
  CHECK(unknot_cond_timedwait(&changed, &mutex, CLOCK_MONOTONIC, &malformed) == EINVAL);
  CHECK(pthread_create(&thread, NULL, helper, &helper_led) == 0);
  while (!is_ready) unknot_cond_wait(&changed, &mutex);
  unknot_mutex_unlock(&mutex);
  unknot_sem_wait(&permits);
  led = unknot_barrier_wait(&finish);
  pthread_join(thread, NULL);
  CHECK(led + helper_led == 1 && runs == 1);

  unknot_barrier_destroy(&finish);
  unknot_sem_destroy(&permits);
  unknot_cond_destroy(&changed);
  unknot_mutex_destroy(&mutex);
}

static void use_rwlock(void) {
  unknot_rwlock_t lock;
  unknot_rwlock_init(&lock);
  unknot_rwlock_rdlock(&lock);
  CHECK(unknot_rwlock_tryrdlock(&lock) == 0 && unknot_rwlock_trywrlock(&lock) == EBUSY);
  CHECK(unknot_rwlock_timedwrlock(&lock, CLOCK_MONOTONIC, &past) == ETIMEDOUT);
  unknot_rwlock_rdunlock(&lock);
  unknot_rwlock_rdunlock(&lock);
  unknot_rwlock_wrlock(&lock);
  CHECK(unknot_rwlock_timedrdlock(&lock, CLOCK_MONOTONIC, &past) == ETIMEDOUT);
  unknot_rwlock_wrunlock(&lock);
  unknot_rwlock_destroy(&lock);
}

int main(void) {
  unknot_mutex_lock(&mutex); /* all zero */
  unknot_mutex_unlock(&mutex);
  meet_helper(UNKNOT_FAST);
  meet_helper(UNKNOT_FAIR);
  meet_helper(UNKNOT_INHERIT);
  use_rwlock();
  unknot_once_destroy(&once);
  CHECK(unknot_sem_init(&permits, UNKNOT_INHERIT, 0) == EINVAL && unknot_barrier_init(&finish, 0) == EINVAL);
  return 0;
}
