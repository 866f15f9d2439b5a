// Peterson's lock, with the fence that makes its stores visible before it looks.
enum { THREADS = 2 };
#include "driver.h"

static volatile int wants[THREADS];
static volatile int last_to_ask;

static void acquire(int me) {
  wants[me] = 1;
  last_to_ask = me;
  atomic_thread_fence(memory_order_seq_cst);
  while (wants[1 - me] && last_to_ask == me) continue;
}

static void release(int me) { wants[me] = 0; }
