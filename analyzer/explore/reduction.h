// Dynamic partial-order reduction with source sets (Abdulla, Aronis, Jonsson and Sagonas, POPL 2014).
//
// Two steps race if they conflict, and nothing but that orders them. For each race of a schedule, the search
// must also try, just before the first step, a move that leads to the second without it. For example, after
//
//   T1 locks m   T1 unlocks m   T2 locks m
//
// the two acquisitions race, so T2 is tried first as well. Its acquisition does not race with the release,
// since it could not have come while m was held.
#pragma once

#include <span>
#include <vector>

#include "runtime/schedule/board.h"

namespace unknot::explore {

// Before step `at`, one of the `moves` must be tried. With none, all that are enabled must.
struct Demand {
  size_t at;
  schedule::MoveSet moves;
};

// For the races whose second step is `first_new` or later. Takes time in the square of the steps.
std::vector<Demand> demands_of(std::span<const schedule::Step> steps, size_t first_new);

}  // namespace unknot::explore
