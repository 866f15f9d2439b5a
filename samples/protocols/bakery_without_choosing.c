// The bakery without its flags. A thread that has drawn a number and not yet shown it is overlooked.
enum { THREADS = 2 };
#include "driver.h"

static volatile long number[THREADS];

static int is_ahead(int other, int me, long mine) {
  const long theirs = number[other];
  return theirs != 0 && (theirs == mine ? other < me : theirs < mine);
}

static void acquire(int me) {
  long mine = 1;
  for (int other = 0; other < THREADS; other++) {
    const long theirs = number[other];
    if (theirs >= mine) mine = theirs + 1;
  }
  number[me] = mine;
  for (int other = 0; other < THREADS; other++) {
    while (is_ahead(other, me, mine)) continue;
  }
}

static void release(int me) { number[me] = 0; }
