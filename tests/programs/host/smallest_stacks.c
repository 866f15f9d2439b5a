// Threads with the smallest stack allowed put 2 KiB of their own on it and then meet at a
// condition variable. That fits, unless large frames or thread-local buffers are added to it.
// expect: nothing
// stdout: arrived=4 sum=8192
#include <limits.h>
#include <pthread.h>
#include <stdio.h>

enum { THREADS = 4, SCRATCH = 2048 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t all_here = PTHREAD_COND_INITIALIZER;
static int arrived, sum;

static void* meet(void* arg) {
  volatile char scratch[SCRATCH];
  for (int i = 0; i < SCRATCH; i++) scratch[i] = 1;
  pthread_mutex_lock(&lock);
  if (++arrived == THREADS) pthread_cond_broadcast(&all_here);
  while (arrived < THREADS) pthread_cond_wait(&all_here, &lock);
  for (int i = 0; i < SCRATCH; i++) sum += scratch[i];
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t threads[THREADS];
  pthread_attr_t attr;
  pthread_attr_init(&attr);
  if (pthread_attr_setstacksize(&attr, PTHREAD_STACK_MIN) != 0) return 1;
  for (int i = 0; i < THREADS; i++) {
    if (pthread_create(&threads[i], &attr, meet, NULL) != 0) return 1;
  }
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  printf("arrived=%d sum=%d\n", arrived, sum);
}
