// Two producers and two consumers on a bounded buffer. Argument: items a producer.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { SLOTS = 64, PAIRS = 2 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t not_empty = PTHREAD_COND_INITIALIZER, not_full = PTHREAD_COND_INITIALIZER;
static long buffer[SLOTS], written, taken, items, sum;

static void* produce(void* arg) {
  for (long i = 0; i < items; i++) {
    pthread_mutex_lock(&lock);
    while (written - taken == SLOTS) pthread_cond_wait(&not_full, &lock);
    buffer[written++ % SLOTS] = i;
    pthread_cond_signal(&not_empty);
    pthread_mutex_unlock(&lock);
  }
  return arg;
}

static void* consume(void* arg) {
  for (long i = 0; i < items; i++) {
    pthread_mutex_lock(&lock);
    while (written == taken) pthread_cond_wait(&not_empty, &lock);
    sum += buffer[taken++ % SLOTS];
    pthread_cond_signal(&not_full);
    pthread_mutex_unlock(&lock);
  }
  return arg;
}

int main(int argc, char** argv) {
  items = argc > 1 ? atol(argv[1]) : 3;
  pthread_t threads[2 * PAIRS];
  for (int i = 0; i < 2 * PAIRS; i++) pthread_create(&threads[i], NULL, i % 2 ? consume : produce, NULL);
  for (int i = 0; i < 2 * PAIRS; i++) pthread_join(threads[i], NULL);
  printf("%ld\n", sum);
}
