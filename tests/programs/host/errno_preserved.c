// In glibc these calls leave errno alone when they succeed, and a failed sem_trywait sets it to
// EAGAIN. That must hold for a thread's first call and for its hundred-thousandth. No two locks
// are ever held together.
// expect: nothing
// stdout: wrong=0
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static atomic_int wrong;

// Counts a wrong errno, and sets it to a value that no synchronization call would choose.
static void expect_errno(int wanted) {
  if (errno != wanted) atomic_fetch_add(&wrong, 1);
  errno = EDOM;
}

static void* exercise(void* arg) {
  sem_t* own = arg;
  errno = EDOM;
  for (int i = 0; i < 15000; i++) {
    pthread_mutex_lock(&mutex);
    expect_errno(EDOM);
    pthread_cond_signal(&cond);
    expect_errno(EDOM);
    pthread_mutex_unlock(&mutex);
    expect_errno(EDOM);
    pthread_rwlock_rdlock(&rwlock);
    expect_errno(EDOM);
    pthread_rwlock_unlock(&rwlock);
    expect_errno(EDOM);
    sem_post(own);
    expect_errno(EDOM);
    sem_wait(own);
    expect_errno(EDOM);
    sem_trywait(own);
    expect_errno(EAGAIN);
  }
  return NULL;
}

int main(void) {
  pthread_t other;
  sem_t sems[2];
  sem_init(&sems[0], 0, 0);
  sem_init(&sems[1], 0, 0);
  pthread_create(&other, NULL, exercise, &sems[0]);
  exercise(&sems[1]);
  pthread_join(other, NULL);
  printf("wrong=%d\n", atomic_load(&wrong));
}
