// A monitor with Hoare's signal-and-wait. A signal passes the monitor straight to a waiter, which finds
// things exactly as the signaller left them, so an `if` is enough before a wait. The signaller resumes when
// the monitor is next given up, ahead of any newcomer. Enter with std::lock_guard:
//
//   std::lock_guard inside(monitor);
//   if (items.empty()) not_empty.wait();
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: yes for a condition, whose waiters are signalled in order (as with ConditionVariable) and
// can't be robbed. For entry, no.
#pragma once

#include <unknot/condition_variable.h>
#include <unknot/mutex.h>

#include <cstddef>

namespace unknot::sync {

// The textbook passes a locked semaphore from thread to thread. Here each thread locks and unlocks the mutex
// for itself, so that it always has a true owner, and the gap between the two is bridged by a reservation.
class HoareMonitor {
 public:
  // Use it only from inside its monitor.
  class Condition {
   public:
    explicit Condition(HoareMonitor& monitor) : monitor_(monitor) {}

    void wait();
    // Does nothing if nobody waits.
    void signal();
    bool has_waiters() const { return waiting_ != 0; }

   private:
    friend class HoareMonitor;

    void await_reservation();
    void reserve_for_first();

    ConditionVariable waiters_;
    HoareMonitor& monitor_;
    size_t waiting_ = 0;  // guarded by the monitor's mutex
  };

  void lock();
  void unlock();

 private:
  void choose_successor();

  Mutex mutex_;
  ConditionVariable newcomers_;
  Condition signallers_{*this};  // Hoare's urgent queue
  // Guarded by mutex_.
  bool reserved_ = false;  // for a thread that has been notified and has yet to take the mutex
  size_t newcomers_waiting_ = 0;
};

}  // namespace unknot::sync
