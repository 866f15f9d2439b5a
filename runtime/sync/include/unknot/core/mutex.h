// The algorithm of unknot::sync::Mutex.
//
// A contended lock is fastest when it stays with threads that are already running. So unlock frees the
// lock for anyone, and merely invites the first sleeper to compete. Three rules keep that cheap and safe:
//  - A thread spins briefly before it sleeps, looking less and less often, since each look takes the
//    cache line from the owner.
//  - While one woken thread is on its way, unlock wakes no other.
//  - A woken thread that loses goes back to the front. After a few losses it is handed the lock directly.
#pragma once

#include <sys/single_threaded.h>
#include <unknot/core/wait_queue.h>

namespace unknot::sync::core {

class Mutex {
 public:
  // The wake-ups that a waiter can lose before the lock is handed to it.
  static constexpr int losses_before_hand_over = 4;

  bool try_lock() noexcept {
    if (__libc_single_threaded && state_.load(std::memory_order_relaxed) == 0) {
      state_.store(locked, std::memory_order_relaxed);
      std::atomic_signal_fence(std::memory_order_acquire);
      return true;
    }
    return (state_.fetch_or(locked, std::memory_order_acquire) & locked) == 0;
  }

  // For after a failed try. False if the deadline came first.
  bool lock_contended(const Deadline& deadline);

  void unlock() noexcept {
    uint32_t state = state_.load(std::memory_order_relaxed);
    if (__libc_single_threaded && state == locked) {
      state_.store(0, std::memory_order_release);
    } else if (must_wake(state) ||
               !state_.compare_exchange_weak(state, state & ~locked, std::memory_order_release)) {
      unlock_contended();
    }
  }

  bool is_locked() const noexcept { return (state_.load(std::memory_order_relaxed) & locked) != 0; }

 private:
  static constexpr uint32_t locked = 1;
  // There may be sleepers. Changed under the queue's lock; it stays set after a waiter times out.
  static constexpr uint32_t queued = 2;
  // A woken thread has yet to take the lock or sleep again. It may be cleared early, never late.
  static constexpr uint32_t waking = 4;

  static bool must_wake(uint32_t state) noexcept { return (state & (queued | waking)) == queued; }

  bool spin(bool was_woken) noexcept;
  bool enqueue_or_lock(Waiter& self, bool was_woken) noexcept;
  void pass_on(Verdict unused) noexcept;
  void unlock_contended() noexcept;
  bool wake_first() noexcept;

  WaitQueue queue_;
  [[maybe_unused]] uint32_t gap_ = 0;  // over a pthread_mutex_t, this is `__owner`
  FutexWord state_{0};
};

}  // namespace unknot::sync::core
