#include <unknot/core/permits.h>

#include "runtime/sync/core/futex.h"
#include "runtime/sync/core/spin.h"

namespace unknot::sync::core {

// Counts a thread as a sleeper until it leaves, whether by return or by cancellation. It may have used up
// the only wake-up for several permits, so it wakes the next sleeper if any remain.
class Permits::Sleeper {
 public:
  explicit Sleeper(std::atomic<uint64_t>& word) noexcept : word_(word) {
    word.fetch_add(one_sleeper, std::memory_order_relaxed);
  }
  Sleeper(const Sleeper&) = delete;
  Sleeper& operator=(const Sleeper&) = delete;
  ~Sleeper() {
    uint64_t word = word_.load(std::memory_order_relaxed);
    uint64_t left = 0;
    do {
      left = (word - one_sleeper) & ~waking;
    } while (!word_.compare_exchange_weak(word, with_waking(left), std::memory_order_relaxed));
    if (must_wake(left)) wake_one(&word_);
  }

 private:
  std::atomic<uint64_t>& word_;
};

void Permits::wake_one(const void* word) noexcept { futex_wake(word, 1); }

template <typename Attempt>
WaitResult Permits::wait_until(const Patience& patience, Attempt succeeded) {
  if (spin_while_it_pays(backing_off, succeeded)) return WaitResult::woken;
  const Sleeper sleeper(word_);
  while (!succeeded()) {
    word_.fetch_and(~waking, std::memory_order_relaxed);
    const WaitResult result = futex_wait(&word_, 0, patience);
    if (result != WaitResult::woken) return result;
  }
  return WaitResult::woken;
}

WaitResult Permits::take(const Patience& patience) {
  return wait_until(patience, [this] { return try_take(); });
}

WaitResult Permits::await(const Patience& patience) {
  return count() != 0 ? WaitResult::woken : wait_until(patience, [this] { return count() != 0; });
}

}  // namespace unknot::sync::core
