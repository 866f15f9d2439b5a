// Five philosophers each take the left fork and then the right. If all take the left at once, all starve.
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

enum { PLACES = 5 };
static pthread_mutex_t forks[PLACES];

static void* dine(void* seat) {
  const int left = *(int*)seat;
  const int right = (left + 1) % PLACES;
  usleep(20000 * left);  // think
  pthread_mutex_lock(&forks[left]);
  pthread_mutex_lock(&forks[right]);
  printf("philosopher %d eats\n", left);
  pthread_mutex_unlock(&forks[right]);
  pthread_mutex_unlock(&forks[left]);
  return NULL;
}

int main(void) {
  pthread_t philosophers[PLACES];
  int seats[PLACES] = {0, 1, 2, 3, 4};
  for (int i = 0; i < PLACES; i++) pthread_mutex_init(&forks[i], NULL);
  for (int i = 0; i < PLACES; i++) pthread_create(&philosophers[i], NULL, dine, &seats[i]);
  for (int i = 0; i < PLACES; i++) pthread_join(philosophers[i], NULL);
}
