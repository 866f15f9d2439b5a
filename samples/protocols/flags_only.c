// Raise a flag, and wait for the other's to fall. Both can raise theirs first.
enum { THREADS = 2 };
#include "driver.h"

static volatile int wants[THREADS];

static void acquire(int me) {
  wants[me] = 1;
  while (wants[1 - me]) continue;
}

static void release(int me) { wants[me] = 0; }
