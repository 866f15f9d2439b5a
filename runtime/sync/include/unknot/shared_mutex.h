// A readers-writer lock that starves neither side: the standard's SharedTimedLockable. A reader waits behind
// a queued writer, so a thread that takes its read lock twice can deadlock. core/shared_mutex.h has the
// algorithm.
//
// Mutual exclusion: yes, of a writer with everyone else.
// Progress: yes.
// Bounded waiting: yes. After a brief spin a thread is queued, and only those ahead of it go first.
#pragma once

#include <unknot/core/shared_mutex.h>
#include <unknot/traced.h>

namespace unknot::sync {

class SharedMutex : Traced<UNKNOT_FAIR_RWLOCK> {
 public:
  constexpr SharedMutex() = default;

  void lock() { acquire(Access::exclusive, {}); }
  [[nodiscard]] bool try_lock() { return trace_try(core_.try_lock(Access::exclusive)); }
  [[nodiscard]] bool try_lock_until(const Deadline& deadline) { return acquire(Access::exclusive, deadline); }
  template <typename Rep, typename Period>
  [[nodiscard]] bool try_lock_for(std::chrono::duration<Rep, Period> limit) {
    return try_lock_until(Deadline::after(limit));
  }
  void unlock() { release(Access::exclusive); }

  void lock_shared() { acquire(Access::shared, {}); }
  [[nodiscard]] bool try_lock_shared() { return trace_try(core_.try_lock(Access::shared), UNKNOT_SHARED); }
  [[nodiscard]] bool try_lock_shared_until(const Deadline& deadline) {
    return acquire(Access::shared, deadline);
  }
  template <typename Rep, typename Period>
  [[nodiscard]] bool try_lock_shared_for(std::chrono::duration<Rep, Period> limit) {
    return try_lock_shared_until(Deadline::after(limit));
  }
  void unlock_shared() { release(Access::shared); }

 private:
  using Access = core::Access;

  bool acquire(Access access, const Deadline& deadline) {
    const int flags = flags_for(deadline) | (access == Access::shared ? UNKNOT_SHARED : 0);
    return trace_acquire(core_.try_lock(access), flags,
                         [&] { return core_.lock_contended(access, deadline); });
  }

  void release(Access access) {
    trace_release();
    core_.unlock(access);
  }

  core::SharedMutex core_;
};

}  // namespace unknot::sync
