#include <unknot/core/fair_mutex.h>

namespace unknot::sync::core {

bool FairMutex::lock_contended(const Deadline& deadline) {
  Waiter self;
  bool is_next = false;
  {
    WaitQueue::Guard queue(queue_);
    State seen = state_.load(std::memory_order_relaxed);
    while (!state_.compare_exchange_weak(seen, seen == State::free ? State::locked : State::queued,
                                         std::memory_order_acquire)) {
    }
    if (seen == State::free) return true;
    queue.push_back(self);
    is_next = queue.front() == &self;
  }
  // Further back, spinning would only take a processor from those ahead.
  return (is_next && self.spin()) ||
         queue_.wait(self, deadline, [this](Verdict) noexcept { unlock(); }) == Verdict::granted;
}

// If the waiters have all timed out, the lock is freed after the queue is unlocked, because the next owner
// may destroy the mutex at once.
void FairMutex::hand_over() noexcept {
  do {
    WakeList next_owner;
    WaitQueue::Guard queue(queue_);
    Waiter* first = queue.pop_front();
    if (queue.front() == nullptr) state_.store(State::locked, std::memory_order_relaxed);
    if (first != nullptr) return next_owner.add(*first);
  } while (!unlock_if_nobody_waits());
}

}  // namespace unknot::sync::core
