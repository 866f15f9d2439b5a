// Lists cycles of requests, in which each asks for a lock that the next one holds, shortest first.
//
// A path is cut as soon as two of its requests hold one lock (a gate), or its requests need more seats
// of a semaphore than there are. There can be exponentially many cycles, so the work is bounded.
#pragma once

#include <functional>

#include "analyzer/model/requests.h"

namespace unknot::detect {

using Cycle = std::span<const model::Request* const>;

// Steps of work, shared by the search and whoever judges its cycles.
class Budget {
 public:
  explicit Budget(int64_t steps) : left_(steps) {}
  void spend(size_t steps) { left_ -= static_cast<int64_t>(steps); }
  void limit_to(int64_t steps) { left_ = std::min(left_, steps); }
  bool is_spent() const { return left_ < 0; }

 private:
  int64_t left_;
};

// The sets of sites of the cycles that have been accepted. A cycle that has all the sites of one of them
// is the same bug again.
using SiteSets = std::vector<std::vector<SiteId>>;

struct CycleSearch {
  bool needs_distinct_threads = true;
  // Whether two requests can be in one cycle. Only an optimisation: it is not asked of all pairs.
  std::function<bool(const model::Request&, const model::Request&)> may_meet{};
  // Returns whether the cycle is a finding.
  std::function<bool(Cycle)> accept{};
  // Null if every cycle is to be offered.
  SiteSets* accepted = nullptr;
};

// Returns false if the budget ran out first.
bool search_cycles(const model::Requests& requests, const trace::Catalog& catalog, const CycleSearch& search,
                   Budget& budget);

// The lock in `holder`'s hands that `asker` would have to wait for, or null.
const model::Held* obstacle(const model::Requests& requests, const model::Request& asker,
                            const model::Request& holder);

}  // namespace unknot::detect
