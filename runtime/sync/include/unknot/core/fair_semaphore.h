// The algorithm of unknot::sync::FairSemaphore.
//
// A post can't hand its permit to the first waiter, since that needs the queue's lock, and a signal handler
// that posts may have interrupted the lock's holder. So the waiters keep order among themselves: only the
// first watches the count, and it calls the second forward as it leaves. One permit is reserved for each
// queued thread, and a newcomer may take only what is left over.
#pragma once

#include <unknot/core/permits.h>
#include <unknot/core/wait_queue.h>

namespace unknot::sync::core {

class FairSemaphore {
 public:
  constexpr explicit FairSemaphore(uint32_t count) : permits_(count) {}

  bool try_acquire() noexcept {
    return permits_.try_take(Permits::reserved_flag) || (permits_.count() != 0 && try_take_surplus());
  }

  // For after a failed try. `woken` means acquired.
  WaitResult acquire_contended(const Patience& patience);

  bool release() noexcept { return permits_.add(); }
  // Includes permits that queued threads are about to take.
  uint32_t count() const noexcept { return permits_.count(); }

 private:
  class Place;

  bool try_take_surplus() noexcept;
  bool take_if_entitled(const WaitQueue::Guard& queue, const Waiter* waiter) noexcept;

  Permits permits_;  // its reserved_flag changes under the queue's lock
  WaitQueue queue_;
};

}  // namespace unknot::sync::core
