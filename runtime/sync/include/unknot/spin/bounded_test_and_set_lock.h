// Test-and-set made fair. Each thread says that it is waiting. The owner, on leaving, looks round the table
// from its own seat and lets in the first waiter that it finds, without ever clearing the flag.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: yes. At most Seats - 1 others go first.
#pragma once

#include <unknot/spin/basic_spin_lock.h>

#include <array>
#include <atomic>

namespace unknot::sync {

// All accesses are sequentially consistent: the bound needs an owner to see every earlier `waiting_`.
template <size_t Seats>
class BoundedTestAndSetLock : BasicSpinLock {
 public:
  static constexpr size_t seats = Seats;

  void lock(size_t me) {
    waiting_[me] = true;
    spin_until([&] { return !waiting_[me] || (!held_.test() && !held_.test_and_set()); });
    waiting_[me] = false;
  }

  void unlock(size_t me) {
    trace_release();
    for (size_t other = (me + 1) % Seats; other != me; other = (other + 1) % Seats) {
      if (waiting_[other]) {
        waiting_[other] = false;
        return;
      }
    }
    held_.clear();
  }

 private:
  std::atomic_flag held_;
  std::array<std::atomic<bool>, Seats> waiting_{};
};

}  // namespace unknot::sync
