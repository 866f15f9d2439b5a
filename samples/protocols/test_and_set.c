// Test-and-set until it works. Nobody remembers who waits, so one thread can lose every time.
enum { THREADS = 2 };
#include "driver.h"

static atomic_flag is_taken = ATOMIC_FLAG_INIT;

static int take(void) { return !atomic_flag_test_and_set(&is_taken); }

static void acquire(int me) {
  (void)me;
  while (!take()) continue;
}

static void release(int me) {
  (void)me;
  atomic_flag_clear(&is_taken);
}
