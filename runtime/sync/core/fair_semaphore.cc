#include <unknot/core/fair_semaphore.h>

#include "runtime/sync/core/futex.h"

namespace unknot::sync::core {

// A thread's place in the queue, which cancellation must give up too. A waiter stays queued when it is
// called forward; that verdict is given under the queue's lock, so that it can't leave meanwhile.
class FairSemaphore::Place {
 public:
  explicit Place(FairSemaphore& semaphore) noexcept : semaphore_(semaphore) {
    WaitQueue::Guard queue(semaphore.queue_);
    semaphore.permits_.set_flag(Permits::reserved_flag);
    queue.push_back(self_);
    is_first_ = queue.front() == &self_;
  }
  ~Place() {
    if (!has_left_) leave(false);
  }

  // Until this thread is first and sees a permit.
  WaitResult wait(const Patience& patience) {
    const WaitResult result = is_first_ || self_.spin() ? WaitResult::woken : self_.sleep(patience);
    return result == WaitResult::woken ? semaphore_.permits_.await(patience) : result;
  }

  // True if it left with a permit.
  bool leave(bool wants_permit) noexcept {
    has_left_ = true;
    bool taken = false;
    const FutexWord* to_wake = nullptr;
    {
      WaitQueue::Guard queue(semaphore_.queue_);
      taken = wants_permit && semaphore_.take_if_entitled(queue, &self_);
      const bool was_first = queue.front() == &self_;
      queue.remove(self_);
      if (queue.front() == nullptr) {
        semaphore_.permits_.clear_flag(Permits::reserved_flag);
      } else if (was_first) {
        to_wake = queue.front()->tell(Verdict::retry);
      }
    }
    if (to_wake != nullptr) futex_wake(to_wake, 1);
    return taken;
  }

 private:
  Waiter self_;
  FairSemaphore& semaphore_;
  bool is_first_ = false;
  bool has_left_ = false;
};

bool FairSemaphore::take_if_entitled(const WaitQueue::Guard& queue, const Waiter* waiter) noexcept {
  return queue.is_among_first(waiter, permits_.count()) && permits_.try_take();
}

bool FairSemaphore::try_take_surplus() noexcept {
  const WaitQueue::Guard queue(queue_);
  if (queue.front() == nullptr) permits_.clear_flag(Permits::reserved_flag);  // left over from a fork
  return take_if_entitled(queue, nullptr);
}

// A permit that was posted in time is taken even if those ahead were too slow to call this thread forward.
WaitResult FairSemaphore::acquire_contended(const Patience& patience) {
  Place place(*this);
  const WaitResult result = place.wait(patience);
  return place.leave(result != WaitResult::interrupted) ? WaitResult::woken : result;
}

}  // namespace unknot::sync::core
