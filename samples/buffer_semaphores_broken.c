// The bounded buffer on three semaphores. The producer takes `mutex` before `empty`, so on a full
// buffer it sleeps with `mutex` held, and the consumer cannot get in to make room.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

enum { SLOTS = 2, ITEMS = 200 };
static sem_t mutex, empty, full;
static int buffer[SLOTS], sum;

static void* produce(void* unused) {
  for (int item = 0; item < ITEMS; item++) {
    sem_wait(&mutex);
    sem_wait(&empty);
    buffer[item % SLOTS] = item;
    sem_post(&mutex);
    sem_post(&full);
  }
  return unused;
}

static void* consume(void* unused) {
  for (int i = 0; i < ITEMS; i++) {
    usleep(1000);
    sem_wait(&full);
    sem_wait(&mutex);
    sum += buffer[i % SLOTS];
    sem_post(&mutex);
    sem_post(&empty);
  }
  return unused;
}

int main(void) {
  pthread_t producer, consumer;
  sem_init(&mutex, 0, 1);
  sem_init(&empty, 0, SLOTS);
  sem_init(&full, 0, 0);
  pthread_create(&producer, NULL, produce, NULL);
  pthread_create(&consumer, NULL, consume, NULL);
  pthread_join(producer, NULL);
  pthread_join(consumer, NULL);
  printf("sum: %d\n", sum);
}
