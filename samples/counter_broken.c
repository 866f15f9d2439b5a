// Two threads count. `counter++` is a load, an addition and a store, so one can undo what the other did.
#include <pthread.h>
#include <stdio.h>

static long counter;

static void* count(void* unused) {
  for (int i = 0; i < 100000; i++) {
    counter++;
  }
  return unused;
}

int main(void) {
  pthread_t one, other;
  pthread_create(&one, NULL, count, NULL);
  pthread_create(&other, NULL, count, NULL);
  pthread_join(one, NULL);
  pthread_join(other, NULL);
  printf("counter: %ld\n", counter);
}
