// The bounded buffer with sleep and wake-up. A semaphore keeps a wake-up that comes early, and whoever
// wakes tests the count again.
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

enum { SLOTS = 3, ITEMS = 60 };
static sem_t producer_bed, consumer_bed;
static atomic_int count;
static int buffer[SLOTS], sum;

static void go_to_sleep(sem_t* bed) { sem_wait(bed); }
static void wake_up(sem_t* bed) { sem_post(bed); }

static void* produce(void* unused) {
  for (int item = 0; item < ITEMS; item++) {
    usleep(2000);
    while (count == SLOTS) go_to_sleep(&producer_bed);
    buffer[item % SLOTS] = item;
    if (++count == 1) wake_up(&consumer_bed);
  }
  return unused;
}

static void* consume(void* unused) {
  for (int i = 0; i < ITEMS; i++) {
    while (count == 0) {
      usleep(20000);  // the scheduler may take the processor away just here
      go_to_sleep(&consumer_bed);
    }
    sum += buffer[i % SLOTS];
    if (--count == SLOTS - 1) wake_up(&producer_bed);
  }
  return unused;
}

int main(void) {
  pthread_t producer, consumer;
  sem_init(&producer_bed, 0, 0);
  sem_init(&consumer_bed, 0, 0);
  pthread_create(&producer, NULL, produce, NULL);
  pthread_create(&consumer, NULL, consume, NULL);
  pthread_join(producer, NULL);
  pthread_join(consumer, NULL);
  printf("sum: %d\n", sum);
}
