// The simplest spinlock: write "held", and see what was there before.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: no. The thread that has just left has the cache line, and tends to win again.
#pragma once

#include <unknot/spin/basic_spin_lock.h>

#include <atomic>

namespace unknot::sync {

class TestAndSetLock : BasicSpinLock {
 public:
  void lock() {
    spin_until([this] { return take(); });
  }

  [[nodiscard]] bool try_lock() { return trace_try(take()); }

  void unlock() {
    trace_release();
    held_.clear(std::memory_order_release);
  }

 private:
  // Reading first lets the waiters share the cache line; each test-and-set would take it from the others.
  bool take() {
    return !held_.test(std::memory_order_relaxed) && !held_.test_and_set(std::memory_order_acquire);
  }

  std::atomic_flag held_;
};

}  // namespace unknot::sync
