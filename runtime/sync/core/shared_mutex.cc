#include <unknot/core/shared_mutex.h>

#include "runtime/sync/core/spin.h"

namespace unknot::sync::core {

// Gives the lock to as many from the front of the queue as can have it now.
void SharedMutex::admit(WaitQueue::Guard& queue, WakeList& admitted) noexcept {
  while (Waiter* first = queue.front()) {
    const Access access = first->claim == Claim::shared ? Access::shared : Access::exclusive;
    // Nobody else can enter while `queued` is set, so the answer can't turn to no before the addition.
    if (!admits(state_.load(std::memory_order_relaxed), access)) return;
    state_.fetch_add(hold(access), std::memory_order_acquire);
    admitted.add(*queue.pop_front());
  }
  state_.fetch_and(~queued, std::memory_order_relaxed);
}

bool SharedMutex::lock_contended(Access access, const Deadline& deadline) noexcept {
  if (spin_while_it_pays(backing_off, [&] { return try_lock(access); })) return true;
  Waiter self;
  self.claim = access == Access::shared ? Claim::shared : Claim::ordinary;
  {
    WakeList admitted;
    WaitQueue::Guard queue(queue_);
    queue.push_back(self);
    state_.fetch_or(queued, std::memory_order_relaxed);
    admit(queue, admitted);
  }
  if (queue_.wait(self, {deadline}) == Verdict::granted) return true;
  // A writer that gives up may have been all that kept the readers behind it waiting.
  WakeList admitted;
  WaitQueue::Guard queue(queue_);
  admit(queue, admitted);
  return false;
}

// With no waiter to keep the object alive, the lock is let go only after the queue is unlocked.
void SharedMutex::unlock_contended(Access access) noexcept {
  do {
    WakeList admitted;
    WaitQueue::Guard queue(queue_);
    const bool awaited = queue.front() != nullptr;
    if (awaited) state_.fetch_sub(hold(access), std::memory_order_release);
    admit(queue, admitted);
    if (awaited) return;
  } while (!unlock_unless_awaited(access));
}

}  // namespace unknot::sync::core
