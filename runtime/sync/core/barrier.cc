#include <unknot/core/barrier.h>

#include "runtime/sync/core/futex.h"
#include "runtime/sync/core/spin.h"

namespace unknot::sync::core {

// The last arrival writes `rounds_` and then reads `sleepers_`; a sleeper does the reverse. Both are
// sequentially consistent, so at least one sees the other.
bool Barrier::arrive_and_wait() noexcept {
  const uint64_t ticket = tickets_.fetch_add(1, std::memory_order_acq_rel);
  if (ticket % parties_ == parties_ - 1) {
    rounds_.fetch_add(1);
    if (sleepers_.load() != 0) futex_wake(&rounds_, everyone);
    return true;
  }
  const auto round = static_cast<uint32_t>(ticket / parties_);
  uint32_t complete = 0;
  const auto is_over = [&] {
    complete = rounds_.load();
    return static_cast<int32_t>(complete - round) > 0;
  };
  if (is_over() || spin_while_it_pays(awaiting_answer, is_over)) return false;
  sleepers_.fetch_add(1);
  while (!is_over()) futex_wait(&rounds_, complete, Deadline());
  sleepers_.fetch_sub(1, std::memory_order_relaxed);
  return false;
}

}  // namespace unknot::sync::core
