// Two customers want the last seat. Each looks under the lock and books under the lock, but not in one go.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t office = PTHREAD_MUTEX_INITIALIZER;
static int free_seats = 1;

static void* book(void* unused) {
  pthread_mutex_lock(&office);
  const int has_seat = free_seats > 0;
  pthread_mutex_unlock(&office);
  pthread_mutex_lock(&office);
  if (has_seat) free_seats--;
  pthread_mutex_unlock(&office);
  return unused;
}

int main(void) {
  pthread_t other;
  pthread_create(&other, NULL, book, NULL);
  book(NULL);
  pthread_join(other, NULL);
  assert(free_seats == 0);
}
