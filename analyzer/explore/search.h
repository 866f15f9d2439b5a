// A search decides which schedules are run, and learns from how they went.
//
// It hands them out in batches, and learns only between two. So what it hands out does not depend on how
// many workers there are, or on which of them is quickest.
#pragma once

#include <set>

#include "analyzer/explore/inspection.h"

namespace unknot::explore {

class Search {
 public:
  virtual ~Search() = default;

  // At most `most` of them. Empty when there is nothing left to try.
  virtual std::vector<Order> next_batch(uint64_t most) = 0;

  // For each order, in turn.
  virtual void learn(const Trial& trial, const Glance& glance) = 0;

  enum class Cover { some, all_within_bound, all };
  virtual Cover cover() const { return Cover::some; }

  // What it shows that no error was found in so many schedules.
  virtual std::string claim(uint64_t schedules) const = 0;
};

// With no strategy, it mixes them.
std::unique_ptr<Search> search_randomly(const schedule::Rules& rules, uint64_t seed,
                                        std::optional<schedule::StrategyId> strategy);

std::unique_ptr<Search> search_systematically(const schedule::Rules& rules, uint64_t seed,
                                              std::optional<uint32_t> most_preemptions);

// Adds to the sorted `points`, as far as the board has room. Returns whether any was new.
bool add_points(std::vector<Point>& points, std::span<const Point> more);

}  // namespace unknot::explore
