// Swap until it works. Nobody remembers who waits, so one thread can lose every time.
enum { THREADS = 2 };
#include "driver.h"

static atomic_int is_taken;

static int take(void) { return atomic_exchange(&is_taken, 1) == 0; }

static void acquire(int me) {
  (void)me;
  while (!take()) continue;
}

static void release(int me) {
  (void)me;
  is_taken = 0;
}
