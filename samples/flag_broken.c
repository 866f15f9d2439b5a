// A result is announced by a plain flag, with no fence. The compiler and the processor may reorder the two
// stores, and the compiler may read the flag just once.
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

static int result;
static int is_ready;

static void* compute(void* unused) {
  result = 42;
  is_ready = 1;
  return unused;
}

static void* report(void* unused) {
  while (!is_ready) usleep(1000);
  printf("result: %d\n", result);
  return unused;
}

int main(void) {
  pthread_t one, other;
  pthread_create(&one, NULL, compute, NULL);
  pthread_create(&other, NULL, report, NULL);
  pthread_join(one, NULL);
  pthread_join(other, NULL);
}
