// Wrong: the calls are counted outside the lock.
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_room = PTHREAD_COND_INITIALIZER;
static pthread_cond_t has_item = PTHREAD_COND_INITIALIZER;
static int slots[16];
static int size, added, removed;
int calls;

void setup(int capacity) { size = capacity; }

void put(int item) {
  pthread_mutex_lock(&lock);
  while (added - removed == size) pthread_cond_wait(&has_room, &lock);
  slots[added++ % size] = item;
  pthread_cond_signal(&has_item);
  pthread_mutex_unlock(&lock);
  ++calls;
}

int take(void) {
  pthread_mutex_lock(&lock);
  while (added == removed) pthread_cond_wait(&has_item, &lock);
  const int item = slots[removed++ % size];
  pthread_cond_signal(&has_room);
  pthread_mutex_unlock(&lock);
  ++calls;
  return item;
}
