// Dining philosophers with an array of states. One who puts down the forks does not look at the
// neighbours, so a hungry neighbour is never told that the forks are free.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

enum { PLACES = 5, MEALS = 20 };
static enum { THINKING, HUNGRY, EATING } state[PLACES];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t may_eat[PLACES];

static int left_of(int place) { return (place + PLACES - 1) % PLACES; }
static int right_of(int place) { return (place + 1) % PLACES; }

static void offer_forks(int place) {
  if (state[place] == HUNGRY && state[left_of(place)] != EATING && state[right_of(place)] != EATING) {
    state[place] = EATING;
    sem_post(&may_eat[place]);
  }
}

static void* dine(void* seat) {
  const int place = *(int*)seat;
  for (int meal = 0; meal < MEALS; meal++) {
    pthread_mutex_lock(&lock);
    state[place] = HUNGRY;
    offer_forks(place);
    pthread_mutex_unlock(&lock);
    sem_wait(&may_eat[place]);

    usleep(5000);  // eat

    pthread_mutex_lock(&lock);
    state[place] = THINKING;
    pthread_mutex_unlock(&lock);
  }
  return NULL;
}

int main(void) {
  pthread_t philosophers[PLACES];
  int seats[PLACES] = {0, 1, 2, 3, 4};
  for (int i = 0; i < PLACES; i++) sem_init(&may_eat[i], 0, 0);
  for (int i = 0; i < PLACES; i++) pthread_create(&philosophers[i], NULL, dine, &seats[i]);
  for (int i = 0; i < PLACES; i++) pthread_join(philosophers[i], NULL);
  puts("everyone has eaten");
}
