// Lamport's bakery: draw a number above all others, and wait for the lower ones.
enum { THREADS = 3 };
#include "driver.h"

static volatile int choosing[THREADS];
static volatile long number[THREADS];

static int is_ahead(int other, int me, long mine) {
  const long theirs = number[other];
  return theirs != 0 && (theirs == mine ? other < me : theirs < mine);
}

static void acquire(int me) {
  choosing[me] = 1;
  long mine = 1;
  for (int other = 0; other < THREADS; other++) {
    const long theirs = number[other];
    if (theirs >= mine) mine = theirs + 1;
  }
  number[me] = mine;
  choosing[me] = 0;
  for (int other = 0; other < THREADS; other++) {
    while (choosing[other]) continue;
    while (is_ahead(other, me, mine)) continue;
  }
}

static void release(int me) { number[me] = 0; }
