// Handing out the next id, as a kernel does with process ids. Two threads can both read the same one.
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

static int next_id = 100;

static int take_id(void) { return next_id++; }

static void* enrol(void* unused) {
  usleep(10000);
  printf("my id: %d\n", take_id());
  return unused;
}

int main(void) {
  pthread_t one, other;
  pthread_create(&one, NULL, enrol, NULL);
  pthread_create(&other, NULL, enrol, NULL);
  pthread_join(one, NULL);
  pthread_join(other, NULL);
}
