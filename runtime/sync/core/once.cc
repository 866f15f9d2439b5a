#include <unknot/core/once.h>

#include "runtime/sync/core/futex.h"

namespace unknot::sync::core {

Once::Turn Once::try_begin() noexcept {
  uint32_t seen = fresh;
  if (state_.compare_exchange_strong(seen, running, std::memory_order_acquire)) return Turn::mine;
  return seen == done ? Turn::done : Turn::taken;
}

Once::Turn Once::begin() noexcept {
  for (;;) {
    const Turn turn = try_begin();
    if (turn != Turn::taken) return turn;
    uint32_t expected = running;
    state_.compare_exchange_strong(expected, awaited, std::memory_order_relaxed);
    futex_wait(&state_, awaited, Deadline());
  }
}

void Once::finish(bool succeeded) noexcept {
  FutexWord* state = &state_;
  if (state->exchange(succeeded ? done : fresh, std::memory_order_release) == awaited)
    futex_wake(state, everyone);
}

}  // namespace unknot::sync::core
