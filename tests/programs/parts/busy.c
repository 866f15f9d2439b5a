// A correct program that is in the middle of every kind of call at any instant, for faults_test.cc.
// Arguments: rounds for each thread, and "cycle" to begin with a lock-order bug.
#define _GNU_SOURCE
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { WORKERS = 3 };
static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t phase;
static sem_t tokens;
static long rounds, turn;
static int is_first_done;

static void nest(pthread_mutex_t* first, pthread_mutex_t* second) {
  pthread_mutex_lock(first);
  pthread_mutex_lock(second);
  pthread_mutex_unlock(second);
  pthread_mutex_unlock(first);
}

static void* backward(void* argument) {
  while (__atomic_load_n(&is_first_done, __ATOMIC_RELAXED) == 0) usleep(200);
  nest(&right, &left);
  return argument;
}

static void* help(void* argument) {
  nest(&outer, &inner);
  return argument;
}

static void* work(void* argument) {
  for (long round = 0; round < rounds; round++) {
    for (int i = 0; i < 200; i++) nest(&outer, &inner);
    round % 4 == 0 ? pthread_rwlock_wrlock(&table) : pthread_rwlock_rdlock(&table);
    sem_post(&tokens);
    pthread_rwlock_unlock(&table);
    sem_wait(&tokens);
    pthread_mutex_lock(&outer);
    while (turn % WORKERS != (long)argument) pthread_cond_wait(&changed, &outer);
    turn++;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&outer);
    pthread_t helper;
    if (round % 16 == 0 && pthread_create(&helper, NULL, help, NULL) == 0) pthread_join(helper, NULL);
    if (round % 8 == 0) pthread_barrier_wait(&phase);
  }
  return NULL;
}

int main(int count, char** words) {
  rounds = atol(words[1]);
  pthread_attr_t small;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, 64 << 10);
  pthread_setattr_default_np(&small);
  pthread_t threads[WORKERS];
  if (count > 2 && pthread_create(&threads[0], NULL, backward, NULL) == 0) {
    nest(&left, &right);
    __atomic_store_n(&is_first_done, 1, __ATOMIC_RELAXED);
    pthread_join(threads[0], NULL);
  }
  sem_init(&tokens, 0, 0);
  pthread_barrier_init(&phase, NULL, WORKERS);
  for (long i = 0; i < WORKERS; i++) {
    if (pthread_create(&threads[i], NULL, work, (void*)i) != 0) return 9;
  }
  printf("ready %d\n", getpid());
  fflush(stdout);
  for (int i = 0; i < WORKERS; i++) pthread_join(threads[i], NULL);
  printf("done %ld\n", turn);
  return 0;
}
