// The sleeping barber. At closing time one more post wakes him, and he finds the shop empty.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

enum { CHAIRS = 3, CUSTOMERS = 8 };
static pthread_mutex_t shop = PTHREAD_MUTEX_INITIALIZER;
static sem_t customer_ready, barber_ready;
static int seated;

static void* cut_hair(void* unused) {
  for (;;) {
    sem_wait(&customer_ready);
    pthread_mutex_lock(&shop);
    const int is_closing_time = seated == 0;
    if (!is_closing_time) seated--;
    pthread_mutex_unlock(&shop);
    if (is_closing_time) return unused;
    sem_post(&barber_ready);
    usleep(5000);  // cut
  }
}

static void* visit(void* unused) {
  pthread_mutex_lock(&shop);
  const int has_chair = seated < CHAIRS;
  if (has_chair) seated++;
  pthread_mutex_unlock(&shop);
  if (has_chair) {
    sem_post(&customer_ready);
    sem_wait(&barber_ready);
  }
  puts(has_chair ? "had a haircut" : "went away");
  return unused;
}

int main(void) {
  pthread_t barber, customers[CUSTOMERS];
  sem_init(&customer_ready, 0, 0);
  sem_init(&barber_ready, 0, 0);
  pthread_create(&barber, NULL, cut_hair, NULL);
  for (int i = 0; i < CUSTOMERS; i++) pthread_create(&customers[i], NULL, visit, NULL);
  for (int i = 0; i < CUSTOMERS; i++) pthread_join(customers[i], NULL);
  sem_post(&customer_ready);
  pthread_join(barber, NULL);
}
