// Take turns. A thread must wait for its turn even when the other has no use for its own.
enum { THREADS = 2 };
#include "driver.h"

static volatile int turn;

static void acquire(int me) {
  while (turn != me) continue;
}

static void release(int me) { turn = 1 - me; }
