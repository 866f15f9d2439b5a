// The short spin before a sleep. A sleep and its wake-up cost several microseconds, so a spin of about that
// length at worst doubles the cost of a wait, and often saves it. Every spin is bounded: the thread that is
// waited for may need this very processor.
#pragma once

#include "runtime/arch.h"

namespace unknot::sync::core {

// In pause instructions, of some 10 to 40 ns each.
struct SpinPlan {
  int first_gap;  // between the first two looks; it doubles after each
  int longest_gap;
  int total;
};

// For a word that others are working on, where each look costs them a cache miss.
constexpr SpinPlan backing_off{.first_gap = 4, .longest_gap = 64, .total = 256};
// For a word that changes only to end the wait.
constexpr SpinPlan watching{.first_gap = 1, .longest_gap = 4, .total = 128};

// Whether `succeeded()` came true in time.
template <typename Attempt>
bool spin_until(SpinPlan plan, Attempt succeeded) {
  for (int gap = plan.first_gap, spent = 0; !succeeded(); gap = gap < plan.longest_gap ? 2 * gap : gap) {
    if (spent >= plan.total) return false;
    for (int i = 0; i < gap; ++i) arch::relax();
    spent += gap;
  }
  return true;
}

}  // namespace unknot::sync::core
