// The short spin before a sleep. A sleep and its wake-up cost several microseconds, so a spin of about that
// length at worst doubles the cost of a wait, and often saves it. Every spin is bounded: the thread that is
// waited for may need this very processor.
#pragma once

#include <cstdint>

#include "runtime/arch.h"

namespace unknot::sync::core {

// In pause instructions, of some 10 to 40 ns each.
struct SpinPlan {
  int first_gap;  // before the first look; it doubles after each
  int longest_gap;
  int total;
};

// For a word that others are working on, where each look costs them a cache miss.
constexpr SpinPlan backing_off{.first_gap = 8, .longest_gap = 64, .total = 256};
// For a word that changes only to end the wait.
constexpr SpinPlan watching{.first_gap = 1, .longest_gap = 4, .total = 128};
// The same, long enough for a sleeping thread to wake and answer.
constexpr SpinPlan awaiting_answer{.first_gap = 1, .longest_gap = 4, .total = 1024};

// Whether `succeeded()` came true in time. It pauses first: the caller has just looked, and a second look at
// once makes two threads take a busy lock in turns, with a cache miss at each.
template <typename Attempt>
bool spin_until(SpinPlan plan, Attempt succeeded) {
  for (int gap = plan.first_gap, spent = 0; spent < plan.total;
       gap = gap < plan.longest_gap ? 2 * gap : gap) {
    for (int i = 0; i < gap; ++i) arch::relax();
    if (succeeded()) return true;
    spent += gap;
  }
  return false;
}

// Spinning is wasted when waits are long, or when the awaited thread shares this processor. The hypothesis is
// that a thread's next wait at one place in the code resembles its last. So each spin in vain doubles the
// number of waits that go without, and one that pays clears the debt.
template <typename Attempt>
bool spin_while_it_pays(SpinPlan plan, Attempt succeeded) {
  constexpr uint8_t highest_penalty = 63;
  struct Record {
    uint8_t to_skip;
    uint8_t penalty;
  };
  [[gnu::tls_model("initial-exec")]] static constinit thread_local Record record{};
  if (record.to_skip > 0) {
    --record.to_skip;
    return false;
  }
  if (spin_until(plan, succeeded)) {
    record.penalty = 0;
    return true;
  }
  record.to_skip = record.penalty;
  if (record.penalty < highest_penalty) record.penalty = 2 * record.penalty + 1;
  return false;
}

}  // namespace unknot::sync::core
