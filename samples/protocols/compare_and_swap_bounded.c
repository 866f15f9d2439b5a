// Compare-and-swap, where whoever leaves hands the lock to the next waiter round the table.
enum { THREADS = 3 };
#include "driver.h"

static atomic_int is_taken;
static atomic_int is_waiting[THREADS];

static int take(void) {
  int expected = 0;
  return atomic_compare_exchange_strong(&is_taken, &expected, 1);
}

static void acquire(int me) {
  is_waiting[me] = 1;
  while (is_waiting[me] && !take()) continue;
  is_waiting[me] = 0;
}

static void release(int me) {
  for (int next = (me + 1) % THREADS; next != me; next = (next + 1) % THREADS) {
    if (is_waiting[next]) {
      is_waiting[next] = 0;
      return;
    }
  }
  is_taken = 0;
}
