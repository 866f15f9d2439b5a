// A result is announced by an atomic flag: the release store and the acquire load order the result too.
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

static int result;
static atomic_int is_ready;

static void* compute(void* unused) {
  result = 42;
  atomic_store_explicit(&is_ready, 1, memory_order_release);
  return unused;
}

static void* report(void* unused) {
  while (!atomic_load_explicit(&is_ready, memory_order_acquire)) usleep(1000);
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
