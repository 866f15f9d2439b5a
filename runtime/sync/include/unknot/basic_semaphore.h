// The interface that the two semaphores share, in the words of std::counting_semaphore.
#pragma once

#include <unknot/core/permits.h>
#include <unknot/traced.h>

namespace unknot::sync {

template <typename Core>
class BasicSemaphore : Traced<UNKNOT_SEMAPHORE> {
 public:
  static constexpr uint32_t max() { return core::Permits::max; }

  // `count` is at most max().
  explicit BasicSemaphore(uint32_t count) : core_(count) { unknot_created(this, UNKNOT_SEMAPHORE, count); }

  void acquire() { static_cast<void>(try_acquire_until({})); }

  [[nodiscard]] bool try_acquire() { return trace_try(core_.try_acquire()); }

  [[nodiscard]] bool try_acquire_until(const Deadline& deadline) {
    return trace_acquire(core_.try_acquire(), flags_for(deadline),
                         [&] { return core_.acquire_contended({deadline}) == core::WaitResult::woken; });
  }

  template <typename Rep, typename Period>
  [[nodiscard]] bool try_acquire_for(std::chrono::duration<Rep, Period> limit) {
    return try_acquire_until(Deadline::after(limit));
  }

  // Safe in a signal handler. Whoever takes the permit may destroy the semaphore, even before this call
  // returns. False, with nothing added, if the count is at max().
  bool release() {
    trace_release();
    return core_.release();
  }

  // Out of date as soon as it is read.
  uint32_t count() const { return core_.count(); }

 private:
  Core core_;
};

}  // namespace unknot::sync
