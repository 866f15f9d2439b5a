// Handing out the next id with one atomic instruction, which reads and advances it together.
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

static atomic_int next_id = 100;

static int take_id(void) { return atomic_fetch_add(&next_id, 1); }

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
