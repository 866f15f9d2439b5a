// Five philosophers each take the fork with the lower number first, so no ring of waiting can form.
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

enum { PLACES = 5 };
static pthread_mutex_t forks[PLACES];

static void* dine(void* seat) {
  const int left = *(int*)seat;
  const int right = (left + 1) % PLACES;
  usleep(20000 * left);  // think
  pthread_mutex_lock(&forks[left < right ? left : right]);
  pthread_mutex_lock(&forks[left < right ? right : left]);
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
