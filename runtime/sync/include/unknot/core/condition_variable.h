// The algorithm of unknot::sync::ConditionVariable.
//
// A waiter joins the queue while it still holds the mutex. Whoever changes the condition afterwards takes
// that mutex first, and so finds the waiter queued: no wake-up is lost. A notification is addressed to one
// queued waiter, so no later arrival can take it.
#pragma once

#include <unknot/core/visitors.h>
#include <unknot/core/wait_queue.h>

namespace unknot::sync::core {

class ConditionVariable {
 public:
  // One wait: construct, unlock the mutex, sleep(), destroy, lock the mutex.
  class Wait {
   public:
    explicit Wait(ConditionVariable& condition) noexcept;
    // A wait that is abandoned, as by cancellation, passes on a notification that it was given.
    ~Wait();

    // False if the deadline came first.
    bool sleep(const Patience& patience);

   private:
    void move_up_by_priority() noexcept;

    Waiter self_;
    ConditionVariable& condition_;
    Visitors::Visit visit_;
    bool is_first_ = false;
    bool finished_ = false;
  };

  void notify_one() noexcept {
    if (!queue_.looks_empty()) wake_first();
  }
  void notify_all() noexcept {
    if (!queue_.looks_empty()) wake_all();
  }

  // Returns once no waiter will touch the object again.
  void close() noexcept { visitors_.close(); }

 private:
  void wake_first() noexcept;
  void wake_all() noexcept;

  WaitQueue queue_;
  [[maybe_unused]] uint32_t gap_ = 0;  // puts `visitors_` over the `__wrefs` of a pthread_cond_t
  Visitors visitors_;
};

}  // namespace unknot::sync::core
