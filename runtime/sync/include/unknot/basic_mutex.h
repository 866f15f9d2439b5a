// The interface that the three mutexes share: the standard's TimedLockable. None is recursive.
#pragma once

#include <unknot/traced.h>

namespace unknot::sync {

template <typename Core, unknot_type Type>
class BasicMutex : Traced<Type> {
 public:
  constexpr BasicMutex() = default;

  void lock() {
    this->trace_acquire(core_.try_lock(), 0, [this] { return core_.lock_contended({}); });
  }

  [[nodiscard]] bool try_lock() { return this->trace_try(core_.try_lock()); }

  // Takes a std::chrono::time_point too.
  [[nodiscard]] bool try_lock_until(const Deadline& deadline) {
    return this->trace_acquire(core_.try_lock(), this->flags_for(deadline),
                               [&] { return core_.lock_contended(deadline); });
  }

  template <typename Rep, typename Period>
  [[nodiscard]] bool try_lock_for(std::chrono::duration<Rep, Period> limit) {
    return try_lock_until(Deadline::after(limit));
  }

  // The mutex may be destroyed by its next owner, even before this call returns.
  void unlock() {
    this->trace_release();
    core_.unlock();
  }

 private:
  Core core_;
};

}  // namespace unknot::sync
