// What the spinlocks share. They are here to be learned from and compared: outside a kernel, Mutex is
// nearly always the better choice. A spinning thread lends no priority, so under SCHED_FIFO it can keep a
// lower-priority owner off the processor for ever.
#pragma once

#include <unknot/traced.h>

#include <cstddef>
#include <stdexcept>

namespace unknot::sync {

// One pass of a spin loop. After a while it yields, since the awaited thread may need this processor.
class Spinner {
 public:
  void pause() noexcept;

 private:
  int pauses_ = 0;
};

class BasicSpinLock : protected Traced<UNKNOT_SPINLOCK> {
 protected:
  // Spins until `may_enter()`, which is not called again once it has been true.
  template <typename Predicate>
  [[gnu::always_inline]] void spin_until(Predicate may_enter) {
    trace_acquire(may_enter(), 0, [&] {
      for (Spinner spinner; !may_enter();) spinner.pause();
      return true;
    });
  }
};

// Some algorithms need each competing thread to have a number of its own, from 0 to Lock::seats - 1.
// A Seat is such a lock as one thread sees it, and works with std::lock_guard:
//
//   Seat seat(lock, 1);
//   std::lock_guard guard(seat);
template <typename Lock>
class Seat {
 public:
  Seat(Lock& lock, size_t number) : lock_(lock), number_(number) {
    if (number >= Lock::seats) throw std::out_of_range("unknot::sync::Seat: the lock has no such seat");
  }

  void lock() { lock_.lock(number_); }
  void unlock() { lock_.unlock(number_); }

 private:
  Lock& lock_;
  size_t number_;
};

}  // namespace unknot::sync
