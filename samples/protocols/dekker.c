// Dekker's lock: flags, and in a tie the thread whose turn it is not lowers its own and waits.
enum { THREADS = 2 };
#include "driver.h"

static volatile int wants[THREADS];
static volatile int turn;

static void acquire(int me) {
  wants[me] = 1;
  while (wants[1 - me]) {
    if (turn == me) continue;
    wants[me] = 0;
    while (turn != me) continue;
    wants[me] = 1;
  }
}

static void release(int me) {
  turn = 1 - me;
  wants[me] = 0;
}
