// The bounded buffer with a count of its items, which both sides change under a mutex.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

enum { SLOTS = 4, ITEMS = 200 };
static sem_t empty, full;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int buffer[SLOTS], count, sum;

static void add_to_count(int amount) {
  pthread_mutex_lock(&lock);
  count += amount;
  pthread_mutex_unlock(&lock);
}

static void* produce(void* unused) {
  for (int item = 0; item < ITEMS; item++) {
    sem_wait(&empty);
    usleep(500);
    buffer[item % SLOTS] = item;
    add_to_count(1);
    sem_post(&full);
  }
  return unused;
}

static void* consume(void* unused) {
  for (int i = 0; i < ITEMS; i++) {
    sem_wait(&full);
    usleep(500);
    sum += buffer[i % SLOTS];
    add_to_count(-1);
    sem_post(&empty);
  }
  return unused;
}

int main(void) {
  pthread_t one, other;
  sem_init(&empty, 0, SLOTS);
  sem_init(&full, 0, 0);
  pthread_create(&one, NULL, produce, NULL);
  pthread_create(&other, NULL, consume, NULL);
  pthread_join(one, NULL);
  pthread_join(other, NULL);
  printf("sum: %d, left in the buffer: %d\n", sum, count);
}
