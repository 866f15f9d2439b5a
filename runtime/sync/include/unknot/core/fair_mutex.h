// The algorithm of unknot::sync::FairMutex.
//
// While anyone is queued the lock is never free: unlock makes the first waiter the owner, awake or not, so
// that a newcomer has no moment in which to slip in.
#pragma once

#include <unknot/core/wait_queue.h>

namespace unknot::sync::core {

class FairMutex {
 public:
  bool try_lock() noexcept {
    State expected = State::free;
    return state_.compare_exchange_strong(expected, State::locked, std::memory_order_acquire);
  }

  // For after a failed try. False if the deadline came first.
  bool lock_contended(const Deadline& deadline);

  void unlock() noexcept {
    if (!unlock_if_nobody_waits()) hand_over();
  }

  bool is_locked() const noexcept { return state_.load(std::memory_order_relaxed) != State::free; }

 private:
  // `queued` is entered and left under the queue's lock, and outlasts a waiter that times out.
  enum class State : uint32_t { free, locked, queued };

  bool unlock_if_nobody_waits() noexcept {
    State seen = State::locked;
    return state_.compare_exchange_strong(seen, State::free, std::memory_order_release) ||
           seen == State::free;
  }

  void hand_over() noexcept;

  WaitQueue queue_;
  [[maybe_unused]] uint32_t gap_ = 0;  // over a pthread_mutex_t, this is `__owner`
  std::atomic<State> state_{State::free};
};

}  // namespace unknot::sync::core
