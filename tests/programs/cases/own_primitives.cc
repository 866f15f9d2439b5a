// Our own primitives appear in findings as pthread's do.
#include <unknot/sync.h>

#include <mutex>
#include <shared_mutex>
#include <thread>

#include "../case.h"

namespace sync_ = unknot::sync;

static sync_::Mutex fast;
static sync_::FairMutex fair;
static sync_::TicketLock ticket;
static sync_::SharedMutex shelf;
static sync_::ConditionVariable changed;

template <typename Outer, typename Inner>
static void take_both(Outer& outer, Inner& inner) {
  const std::lock_guard first(outer);
  const std::lock_guard second(inner);  // HERE ring_of_three_kinds
}

// expect: error lock-order/cycle
// names: fast, fair, ticket
// says: in take_both
CASE(ring_of_three_kinds) {
  const std::jthread one([] { take_both(fast, fair), pass_turn(); });
  const std::jthread two([] { await_turn(1), take_both(fair, ticket), pass_turn(); });
  await_turn(2);
  take_both(ticket, fast);
}

// expect: error deadlock/relock
CASE(relock) { take_both(fair, fair); }

// expect: error deadlock/second-read
CASE(second_read) {
  const std::shared_lock first(shelf);
  const std::jthread writer([] { shelf.lock(); });
  await_sleepers(1);
  const std::shared_lock second(shelf);
}

// expect: error missing-signal/too-early
// names: changed
CASE(signal_too_early) {
  std::jthread([] {
    const std::lock_guard lock(fast);
    changed.notify_one();
  }).join();
  std::unique_lock lock(fast);
  changed.wait(lock);
}

// expect: error missing-signal/short-of-posts
// says: it started at 2
CASE(short_of_posts) {
  sync_::Semaphore seats(2);
  for (int i = 0; i < 3; i++) seats.acquire();
}

// expect: error deadlock/barrier
CASE(barrier_short) { sync_::Barrier(2).arrive_and_wait(); }

// expect: error misuse/foreign-unlock
CASE(foreign_unlock) {
  fast.lock();
  std::jthread([] { fast.unlock(); }).join();
}

// expect: nothing
// stdout: 4950
CASE(pool_and_channels) {
  for (const size_t capacity : {0, 4}) {
    sync_::Channel<int> channel(capacity);
    sync_::ThreadPool pool(3);
    for (int i = 0; i < 100; i++) pool.submit([&channel, i] { channel.send(i); });
    int sum = 0;
    for (int i = 0; i < 100; i++) sum += channel.receive().value_or(0);
    if (capacity != 0) printf("%d\n", sum);
  }
}
