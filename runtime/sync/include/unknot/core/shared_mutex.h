// The algorithm of unknot::sync::SharedMutex.
//
// Readers and writers wait in one queue, in order of arrival, and nobody enters past it. The last to leave
// lets in the writer at its front, or all the readers up to the next writer.
#pragma once

#include <unknot/core/wait_queue.h>

namespace unknot::sync::core {

enum class Access : uint8_t { exclusive, shared };

class SharedMutex {
 public:
  bool try_lock(Access access) noexcept {
    uint32_t state = state_.load(std::memory_order_relaxed);
    while ((state & queued) == 0 && admits(state, access)) {
      if (state_.compare_exchange_weak(state, state + hold(access), std::memory_order_acquire)) return true;
    }
    return false;
  }

  // For after a failed try. False if the deadline came first.
  bool lock_contended(Access access, const Deadline& deadline) noexcept;

  void unlock(Access access) noexcept {
    if (!unlock_unless_awaited(access)) unlock_contended(access);
  }

 private:
  static constexpr uint32_t queued = 1;  // changed under the queue's lock
  static constexpr uint32_t writer = 2;
  static constexpr uint32_t one_reader = 4;

  static uint32_t hold(Access access) noexcept { return access == Access::shared ? one_reader : writer; }
  static bool admits(uint32_t state, Access access) noexcept {
    return (state & (access == Access::shared ? writer : ~queued)) == 0;
  }

  bool unlock_unless_awaited(Access access) noexcept {
    uint32_t state = state_.load(std::memory_order_relaxed);
    while (state - hold(access) != queued) {
      if (state_.compare_exchange_weak(state, state - hold(access), std::memory_order_release)) return true;
    }
    return false;
  }

  void unlock_contended(Access access) noexcept;
  void admit(WaitQueue::Guard& queue, WakeList& admitted) noexcept;

  WaitQueue queue_;
  std::atomic<uint32_t> state_{0};
};

}  // namespace unknot::sync::core
