#include <unknot/core/mutex.h>

#include "runtime/sync/core/spin.h"

namespace unknot::sync::core {

bool Mutex::spin(bool was_woken) noexcept {
  const uint32_t to_clear = was_woken ? waking : 0;
  const auto take = [&] {
    uint32_t state = state_.load(std::memory_order_relaxed);
    return (state & locked) == 0 &&
           state_.compare_exchange_strong(state, (state | locked) & ~to_clear, std::memory_order_acquire);
  };
  return (was_woken && take()) || spin_while_it_pays(backing_off, take);
}

// True if it took the lock. A waiter sleeps only having seen the lock held, in the very step that obliges
// the owner to wake someone.
bool Mutex::enqueue_or_lock(Waiter& self, bool was_woken) noexcept {
  WaitQueue::Guard queue(queue_);
  if (was_woken) {
    queue.push_front(self);
  } else {
    queue.push_back(self);
  }
  // A new first waiter must not rely on a thread that was woken earlier. That one may have a lower
  // priority and get no processor, or may have been left behind by a fork.
  const uint32_t to_clear = was_woken || queue.front() == &self ? waking : 0;
  uint32_t state = state_.load(std::memory_order_relaxed);
  while (!state_.compare_exchange_weak(state, (state | (state & locked ? queued : locked)) & ~to_clear,
                                       std::memory_order_acquire)) {
  }
  return (state & locked) == 0 && queue.remove(self);
}

bool Mutex::lock_contended(const Deadline& deadline) {
  if (spin(false)) return true;
  Waiter self;
  self.ask_for_rank();
  for (int losses = 0;; ++losses) {
    if (losses == losses_before_hand_over) self.claim = Claim::overdue;
    if (!queue_.looks_empty()) self.settle_rank();
    if (enqueue_or_lock(self, losses > 0)) return true;
    const Verdict verdict = queue_.wait(self, deadline, [this](Verdict unused) noexcept { pass_on(unused); });
    if (verdict != Verdict::retry) return verdict == Verdict::granted;
    // The other sleepers now depend on this thread, so even past its deadline it goes round again.
    if (spin(true)) return true;
    self.reset();
  }
}

// If the lock is held, its owner will wake the next waiter, now that `waking` is clear.
void Mutex::pass_on(Verdict unused) noexcept {
  if (unused == Verdict::retry) state_.fetch_and(~waking, std::memory_order_relaxed);
  if (unused == Verdict::granted || try_lock()) unlock();
}

void Mutex::unlock_contended() noexcept {
  uint32_t state = state_.load(std::memory_order_relaxed);
  while ((state & locked) != 0) {
    if (must_wake(state)) {
      if (wake_first()) return;
      state = state_.load(std::memory_order_relaxed);
    } else if (state_.compare_exchange_weak(state, state & ~locked, std::memory_order_release)) {
      return;
    }
  }
}

// Gives up the lock, unless the queue is empty. With no waiter to keep it alive, the mutex might be destroyed
// as soon as it is free, so the queue would have to be unlocked first.
bool Mutex::wake_first() noexcept {
  Waiter* first = nullptr;
  Verdict verdict = Verdict::granted;
  {
    WaitQueue::Guard queue(queue_);
    first = queue.pop_front();
    if (queue.front() == nullptr) state_.fetch_and(~queued, std::memory_order_relaxed);
    if (first == nullptr) return false;
    if (first->claim != Claim::overdue) {
      verdict = Verdict::retry;
      state_.store(waking | (queue.front() != nullptr ? queued : 0), std::memory_order_release);
    }
  }
  first->wake(verdict);
  return true;
}

}  // namespace unknot::sync::core
