// Two consumers wait for an item. One that is woken looks again.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t not_empty = PTHREAD_COND_INITIALIZER;
static int items;

static void* consume(void* unused) {
  pthread_mutex_lock(&lock);
  while (items == 0) pthread_cond_wait(&not_empty, &lock);
  assert(items > 0);
  items--;
  pthread_mutex_unlock(&lock);
  return unused;
}

int main(void) {
  pthread_t consumers[2];
  for (int i = 0; i < 2; i++) pthread_create(&consumers[i], NULL, consume, NULL);
  for (int i = 0; i < 2; i++) {
    pthread_mutex_lock(&lock);
    items++;
    pthread_cond_signal(&not_empty);
    pthread_mutex_unlock(&lock);
  }
  for (int i = 0; i < 2; i++) pthread_join(consumers[i], NULL);
}
