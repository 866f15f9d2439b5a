#include <unknot/core/condition_variable.h>

#include "runtime/sync/core/identity.h"

namespace unknot::sync::core {

ConditionVariable::Wait::Wait(ConditionVariable& condition) noexcept
    : condition_(condition), visit_(condition.visitors_) {
  WaitQueue::Guard(condition.queue_).push_back(self_);
}

ConditionVariable::Wait::~Wait() {
  if (!finished_ && condition_.queue_.withdraw(self_) != Verdict::none) condition_.notify_one();
}

// Asking for the priority takes a system call, so it is put off until the mutex is free and sleep is certain.
void ConditionVariable::Wait::move_up_by_priority() noexcept {
  const int priority = realtime_priority();
  if (priority == 0) return;
  WaitQueue::Guard queue(condition_.queue_);
  if (!queue.remove(self_)) return;
  self_.priority = priority;
  queue.push_back(self_);
}

bool ConditionVariable::Wait::sleep(const Patience& patience) {
  bool notified = self_.spin();
  if (!notified) {
    move_up_by_priority();
    notified = condition_.queue_.wait(self_, patience) != Verdict::none;
  }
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
