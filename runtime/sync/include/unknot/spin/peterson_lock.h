// Peterson's lock for two threads, from loads and stores alone: say that you want in, then let the other go
// first. If both want in, whoever was polite last waits.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: yes. The other thread goes first at most once.
#pragma once

#include <unknot/spin/basic_spin_lock.h>

#include <array>
#include <atomic>

namespace unknot::sync {

class PetersonLock : BasicSpinLock {
 public:
  static constexpr size_t seats = 2;

  // The proof assumes that a thread's stores are visible before its next load. Processors don't promise
  // that: on x86 both threads' stores can still sit in their store buffers while each reads that the other
  // is not interested, and both enter. Release and acquire do not help. Sequential consistency does, and the
  // compiler pays for it with a full fence at each such store (`xchg` on x86).
  void lock(size_t me) {
    const size_t other = 1 - me;
    interested_[me].store(true, std::memory_order_seq_cst);
    turn_.store(other, std::memory_order_seq_cst);
    spin_until([&] {
      return !interested_[other].load(std::memory_order_seq_cst) ||
             turn_.load(std::memory_order_seq_cst) == me;
    });
  }

  // No fence: if this store is seen late, the other thread only waits a little longer.
  void unlock(size_t me) {
    trace_release();
    interested_[me].store(false, std::memory_order_release);
  }

 private:
  std::array<std::atomic<bool>, seats> interested_{};
  std::atomic<size_t> turn_{0};
};

}  // namespace unknot::sync
