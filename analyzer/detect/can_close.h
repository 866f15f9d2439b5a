// Whether there is a schedule in which all the requests of a cycle are pending together.
//
// Each request has a list of moments. Both tests start from the earliest of each, and move a request on
// whenever its moment is shown to be over before the others can be reached. Moving on only adds to what
// must have happened, so no choice is ever undone.
#pragma once

#include "analyzer/detect/cycle_search.h"

namespace unknot::detect {

// No moment comes before another, and no two lie inside critical sections of one lock.
bool are_unordered(const model::Requests& requests, Cycle cycle, Budget& budget);

// For traces with memory events: the sync-preserving test of Tunç, Mathur, Pavlogiannis and Viswanathan
// ("Sound Dynamic Deadlock Prediction in Linear Time", PLDI 2023).
//   1. Let S be all the events that must precede the moments.
//   2. Of the acquisitions of each lock in S, all but the last must be released: add those releases.
//   3. If S has come to hold none of the moments, S in trace order runs into the deadlock.
class SyncPreserving {
 public:
  explicit SyncPreserving(const model::Requests& requests);

  bool can_close(Cycle cycle, Budget& budget) const;

 private:
  const model::Requests& requests_;
  std::map<ThreadId, std::vector<const model::Span*>> sections_;
};

}  // namespace unknot::detect
