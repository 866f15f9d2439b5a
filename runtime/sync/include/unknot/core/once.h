// The algorithm of unknot::sync::Once: a lock that, once released as done, is open to all for good.
#pragma once

#include <unknot/core/patience.h>

namespace unknot::sync::core {

class Once {
 public:
  enum class Turn : uint8_t { mine, taken, done };

  bool is_done() const noexcept { return state_.load(std::memory_order_acquire) == done; }

  // After Turn::mine, the caller runs the routine and calls finish().
  Turn try_begin() noexcept;
  // Waits rather than return Turn::taken.
  Turn begin() noexcept;
  // After a failure, the turn is open again.
  void finish(bool succeeded) noexcept;

 private:
  static constexpr uint32_t fresh = 0;
  static constexpr uint32_t running = 1;
  static constexpr uint32_t awaited = 2;  // running, and there may be sleepers
  static constexpr uint32_t done = 3;

  FutexWord state_{fresh};
};

}  // namespace unknot::sync::core
