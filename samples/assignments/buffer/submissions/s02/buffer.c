// Wrong: the condition is not tested again after a wait.
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_room = PTHREAD_COND_INITIALIZER;
static pthread_cond_t has_item = PTHREAD_COND_INITIALIZER;
static int slots[16];
static int size, added, removed;

void setup(int capacity) { size = capacity; }

void put(int item) {
  pthread_mutex_lock(&lock);
  if (added - removed == size) pthread_cond_wait(&has_room, &lock);
  slots[added++ % size] = item;
  pthread_cond_signal(&has_item);
  pthread_mutex_unlock(&lock);
}

int take(void) {
  pthread_mutex_lock(&lock);
  if (added == removed) pthread_cond_wait(&has_item, &lock);
  const int item = slots[removed++ % size];
  pthread_cond_signal(&has_room);
  pthread_mutex_unlock(&lock);
  return item;
}
