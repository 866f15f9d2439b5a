// The algorithm of unknot::sync::Semaphore: a permit goes to whoever reaches it first.
#pragma once

#include <unknot/core/permits.h>

namespace unknot::sync::core {

class Semaphore {
 public:
  constexpr explicit Semaphore(uint32_t count) : permits_(count) {}

  bool try_acquire() noexcept { return permits_.try_take(); }

  // For after a failed try. `woken` means acquired.
  WaitResult acquire_contended(const Patience& patience) { return permits_.take(patience); }

  bool release() noexcept { return permits_.add(); }
  uint32_t count() const noexcept { return permits_.count(); }

 private:
  Permits permits_;
};

}  // namespace unknot::sync::core
