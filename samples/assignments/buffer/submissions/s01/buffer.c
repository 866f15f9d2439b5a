// Right: every change wakes every waiter.
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int slots[16];
static int size, added, removed;

void setup(int capacity) { size = capacity; }

void put(int item) {
  pthread_mutex_lock(&lock);
  while (added - removed == size) pthread_cond_wait(&changed, &lock);
  slots[added++ % size] = item;
  pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&lock);
}

int take(void) {
  pthread_mutex_lock(&lock);
  while (added == removed) pthread_cond_wait(&changed, &lock);
  const int item = slots[removed++ % size];
  pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&lock);
  return item;
}
