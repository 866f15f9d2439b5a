#include <unknot/core/condition_variable.h>

#include "runtime/sync/core/identity.h"

namespace unknot::sync::core {

ConditionVariable::Wait::Wait(ConditionVariable& condition) noexcept
    : condition_(condition), visit_(condition.visitors_) {
  WaitQueue::Guard queue(condition.queue_);
  is_first_ = queue.front() == nullptr;
  if (is_first_) self_.ask_for_rank();
  queue.push_back(self_);
}

ConditionVariable::Wait::~Wait() {
  if (!finished_ && condition_.queue_.withdraw(self_) != Verdict::none) condition_.notify_one();
}

// A waiter that had company on arrival is ranked only now, since the caller's mutex was held then.
void ConditionVariable::Wait::move_up_by_priority() noexcept {
  const int priority = realtime_priority(identity().thread);
  if (priority == 0) return;
  WaitQueue::Guard queue(condition_.queue_);
  if (!queue.remove(self_)) return;
  self_.set_rank(priority);
  queue.push_back(self_);
}

bool ConditionVariable::Wait::sleep(const Patience& patience) {
  if (!is_first_) move_up_by_priority();
  // Further back, spinning would only take a processor from those ahead.
  const bool notified =
      (is_first_ && self_.spin()) || condition_.queue_.wait(self_, patience) != Verdict::none;
  finished_ = true;
  return notified;
}

void ConditionVariable::wake_first() noexcept {
  Waiter* first = WaitQueue::Guard(queue_).pop_front();
  if (first != nullptr) first->wake(Verdict::granted);
}

void ConditionVariable::wake_all() noexcept {
  WakeList woken;
  WaitQueue::Guard queue(queue_);
  while (Waiter* waiter = queue.pop_front()) woken.add(*waiter);
}

}  // namespace unknot::sync::core
