// A monitor with signal-and-continue, as in Mesa and Java. The signaller stays inside, and the thread that
// it wakes competes to get back in. By then its condition may be false again, so a wait takes a predicate
// and loops. Enter with std::lock_guard:
//
//   Monitor monitor;
//   Monitor::Condition not_empty{monitor};
//
//   std::lock_guard inside(monitor);
//   not_empty.wait([&] { return !items.empty(); });
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: for entry and for a signal, as with Mutex and ConditionVariable. For a condition, no: a
// newcomer may falsify it every time.
#pragma once

#include <unknot/condition_variable.h>
#include <unknot/mutex.h>

namespace unknot::sync {

class Monitor {
 public:
  // Use it only from inside its monitor.
  class Condition {
   public:
    explicit Condition(Monitor& monitor) : monitor_(monitor) {}

    template <std::predicate Predicate>
    void wait(Predicate is_ready) {
      waiters_.wait(monitor_.mutex_, std::move(is_ready));
    }

    // Returns the last value of `is_ready()`.
    template <std::predicate Predicate>
    bool wait_until(const Deadline& deadline, Predicate is_ready) {
      return waiters_.wait_until(monitor_.mutex_, deadline, std::move(is_ready));
    }

    void signal() { waiters_.notify_one(); }
    void broadcast() { waiters_.notify_all(); }

   private:
    ConditionVariable waiters_;
    Monitor& monitor_;
  };

  void lock() { mutex_.lock(); }
  void unlock() { mutex_.unlock(); }

 private:
  Mutex mutex_;
};

}  // namespace unknot::sync
