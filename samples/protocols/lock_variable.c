// Look, then set. Both threads can look before either has set.
enum { THREADS = 2 };
#include "driver.h"

static volatile int is_taken;

static void acquire(int me) {
  (void)me;
  while (is_taken) continue;
  is_taken = 1;
}

static void release(int me) {
  (void)me;
  is_taken = 0;
}
