// The bounded buffer with sleep and wake-up. The consumer tests the count and goes to sleep in two steps.
// A wake-up that falls between them finds it awake and is lost, and in the end both sleep.
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

enum { SLOTS = 3, ITEMS = 60 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t producer_bed = PTHREAD_COND_INITIALIZER;
static pthread_cond_t consumer_bed = PTHREAD_COND_INITIALIZER;
static atomic_int count;
static int buffer[SLOTS], sum;

static void go_to_sleep(pthread_cond_t* bed) {
  pthread_mutex_lock(&lock);
  pthread_cond_wait(bed, &lock);
  pthread_mutex_unlock(&lock);
}

static void wake_up(pthread_cond_t* bed) {
  pthread_mutex_lock(&lock);
  pthread_cond_signal(bed);
  pthread_mutex_unlock(&lock);
}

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
  pthread_create(&producer, NULL, produce, NULL);
  pthread_create(&consumer, NULL, consume, NULL);
  pthread_join(producer, NULL);
  pthread_join(consumer, NULL);
  printf("sum: %d\n", sum);
}
