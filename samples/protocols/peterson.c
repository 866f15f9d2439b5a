// Peterson's lock: flags, and in a tie whoever asked last waits. A real processor may read the other's flag
// while this thread's is still in its store buffer.
enum { THREADS = 2 };
#include "driver.h"

static volatile int wants[THREADS];
static volatile int last_to_ask;

static void acquire(int me) {
  wants[me] = 1;
  last_to_ask = me;
  while (wants[1 - me] && last_to_ask == me) continue;
}

static void release(int me) { wants[me] = 0; }
