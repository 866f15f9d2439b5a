// Compare-and-swap until it works. Nobody remembers who waits, so one thread can lose every time.
enum { THREADS = 2 };
#include "driver.h"

static atomic_int is_taken;

static int take(void) {
  int expected = 0;
  return atomic_compare_exchange_strong(&is_taken, &expected, 1);
}

static void acquire(int me) {
  (void)me;
  while (!take()) continue;
}

static void release(int me) {
  (void)me;
  is_taken = 0;
}
