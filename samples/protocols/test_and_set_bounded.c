// Test-and-set, where whoever leaves hands the lock to the next waiter round the table.
enum { THREADS = 3 };
#include "driver.h"

static atomic_flag is_taken = ATOMIC_FLAG_INIT;
static atomic_int is_waiting[THREADS];

static int take(void) { return !atomic_flag_test_and_set(&is_taken); }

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
  atomic_flag_clear(&is_taken);
}
