// The word at the heart of both semaphores: the count of permits, and beside it the count of threads that
// may be asleep on it. Since they share a word, a post learns whether to wake anyone from the instruction
// that adds its permit. It takes no lock, so it is safe in a signal handler, and touches no memory
// afterwards, so whoever takes the permit may destroy the semaphore.
#pragma once

#include <unknot/core/patience.h>

#include <climits>

namespace unknot::sync::core {

class Permits {
 public:
  static constexpr uint32_t max = INT_MAX;

  // Bits 0 to 30 count permits, and with `waking` they are the futex. Bits 32 to 61 count sleepers; after a
  // fork they may be too many, which costs a needless wake-up. The top two bits are for the word's users.
  static constexpr uint64_t reserved_flag = uint64_t{1} << 62;  // FairSemaphore's: there may be a queue
  static constexpr uint64_t foreign_flag = uint64_t{1} << 63;   // never read or changed in `core`

  constexpr explicit Permits(uint32_t count) : word_(count) {}

  uint32_t count() const noexcept { return count_of(word_.load(std::memory_order_relaxed)); }

  // Takes a permit if there is one, unless one of `unless_flags` is set.
  bool try_take(uint64_t unless_flags = 0) noexcept {
    uint64_t word = word_.load(std::memory_order_relaxed);
    while (count_of(word) != 0 && (word & unless_flags) == 0) {
      if (word_.compare_exchange_weak(word, word - 1, std::memory_order_acquire)) return true;
    }
    return false;
  }

  // False if the count is at its maximum.
  bool add() noexcept {
    uint64_t word = word_.load(std::memory_order_relaxed);
    do {
      if (count_of(word) == max) return false;
    } while (!word_.compare_exchange_weak(word, with_waking(word + 1), std::memory_order_release));
    if (must_wake(word + 1)) wake_one(&word_);
    return true;
  }

  // These return `woken` once a permit has been taken, or merely seen.
  WaitResult take(const Patience& patience);
  WaitResult await(const Patience& patience);

  void set_flag(uint64_t flag) noexcept { word_.fetch_or(flag, std::memory_order_relaxed); }
  void clear_flag(uint64_t flag) noexcept { word_.fetch_and(~flag, std::memory_order_relaxed); }

 private:
  class Sleeper;
  // A sleeper has been woken and is on its way, so posts wake no other: it will wake the next itself if it
  // leaves permits behind. Any sleeper clears the bit as it leaves or lies down. It is part of the futex so
  // that nobody can fall asleep just after a wake-up that found no one.
  static constexpr uint64_t waking = uint64_t{1} << 31;
  static constexpr uint64_t one_sleeper = uint64_t{1} << 32;
  static constexpr uint64_t sleepers = reserved_flag - one_sleeper;

  static uint32_t count_of(uint64_t word) noexcept { return word & max; }
  static bool must_wake(uint64_t word) noexcept {
    return (word & sleepers) != 0 && (word & waking) == 0 && count_of(word) != 0;
  }
  static uint64_t with_waking(uint64_t word) noexcept { return must_wake(word) ? word | waking : word; }
  static void wake_one(const void* word) noexcept;

  template <typename Attempt>
  WaitResult wait_until(const Patience& patience, Attempt succeeded);

  std::atomic<uint64_t> word_;
};

}  // namespace unknot::sync::core
