// The algorithm of unknot::sync::InheritingMutex.
//
// Only the scheduler can lend a priority, so the waiting is left to the kernel's priority-inheriting futex.
// Its word holds the owner's thread id, which tells the kernel whom to boost; if the owner is itself blocked
// on such a futex, the boost passes along the chain. Without contention the kernel is not entered.
#pragma once

#include <unknot/core/patience.h>

namespace unknot::sync::core {

class InheritingMutex {
 public:
  bool try_lock() noexcept;

  // For after a failed try. False if the deadline came first.
  bool lock_contended(const Deadline& deadline);

  void unlock() noexcept;

  bool is_locked() const noexcept { return word_.load(std::memory_order_relaxed) != 0; }

 private:
  bool wait_without_inheritance(uint32_t seen, const Deadline& deadline) noexcept;
  bool disown(uint32_t seen) noexcept;
  void unlock_for_another_thread() noexcept;

  FutexWord word_{0};  // the owner's id or 0, and the kernel's FUTEX_WAITERS and FUTEX_OWNER_DIED
};

}  // namespace unknot::sync::core
