// A precedence graph: A comes before B and C, and both come before D. A has two successors and posts once.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>

static sem_t a_done, middle_done;

static void* run_middle(void* name) {
  sem_wait(&a_done);
  puts(name);
  sem_post(&middle_done);
  return NULL;
}

static void* run_last(void* name) {
  sem_wait(&middle_done);
  sem_wait(&middle_done);
  puts(name);
  return NULL;
}

int main(void) {
  pthread_t b, c, d;
  sem_init(&a_done, 0, 0);
  sem_init(&middle_done, 0, 0);
  pthread_create(&b, NULL, run_middle, "B");
  pthread_create(&c, NULL, run_middle, "C");
  pthread_create(&d, NULL, run_last, "D");
  puts("A");
  sem_post(&a_done);
  pthread_join(b, NULL);
  pthread_join(c, NULL);
  pthread_join(d, NULL);
}
