// A condition variable for any lock: a mutex itself, or a std::unique_lock or std::shared_lock of one.
// It loses no wake-up, has no spurious ones, and makes no system call when nobody waits. A waiter must
// still check its condition again, since another thread may reach the mutex first.
// core/condition_variable.h has the algorithm.
//
// Mutual exclusion: that of the lock.
// Progress: yes. notify_one wakes a thread that was waiting when it was called, if there was one.
// Bounded waiting: yes among equals. Waiters are notified in order of real-time priority, then of arrival.
#pragma once

#include <unknot/core/condition_variable.h>
#include <unknot/traced.h>

#include <concepts>
#include <utility>

namespace unknot::sync {

class ConditionVariable : Traced<UNKNOT_CONDITION> {
 public:
  constexpr ConditionVariable() = default;
  // May run as soon as every waiter has been notified.
  ~ConditionVariable() { core_.close(); }

  void notify_one() {
    unknot_signalling(this, 0);
    core_.notify_one();
  }

  void notify_all() {
    unknot_signalling(this, 1);
    core_.notify_all();
  }

  // False if the deadline came first. Either way the lock is held again.
  template <typename Lock>
  bool wait_until(Lock& lock, const Deadline& deadline) {
    bool notified = false;
    unknot_waiting(this, flags_for(deadline));
    {
      core::ConditionVariable::Wait wait(core_);
      lock.unlock();
      notified = wait.sleep({deadline});
      unknot_woken(this, notified ? 0 : UNKNOT_TIMED_OUT);
    }
    lock.lock();
    return notified;
  }

  // Returns the last value of `is_ready()`.
  template <typename Lock, std::predicate Predicate>
  bool wait_until(Lock& lock, const Deadline& deadline, Predicate is_ready) {
    while (!is_ready()) {
      if (!wait_until(lock, deadline)) return is_ready();
    }
    return true;
  }

  // Each with a predicate or without.
  template <typename Lock, std::predicate... Predicate>
  void wait(Lock& lock, Predicate... is_ready) {
    wait_until(lock, Deadline(), std::move(is_ready)...);
  }

  template <typename Lock, typename Rep, typename Period, std::predicate... Predicate>
  bool wait_for(Lock& lock, std::chrono::duration<Rep, Period> limit, Predicate... is_ready) {
    return wait_until(lock, Deadline::after(limit), std::move(is_ready)...);
  }

 private:
  core::ConditionVariable core_;
};

}  // namespace unknot::sync
