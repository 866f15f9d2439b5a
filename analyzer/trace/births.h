// Finds the objects whose lives are over.
//
// Most locks are never destroyed by a call, and one that is may still be used by mistake. What does end a
// life is another object at the same address. Lanes are not merged in order of time, so which of two came
// later is told by their lane, or by the periods in which they were written.
#pragma once

#include "analyzer/trace/folder.h"
#include "analyzer/trace/turns.h"

namespace unknot::trace {

class Births {
 public:
  void add(ObjectId object, LaneId lane, Period period) { births_.push_back({object, lane, period}); }

  // Whether so many have come since the last search that another pays. Never in a small trace.
  bool are_many() const { return births_.size() >= many_; }
  void set_fewest(size_t count) { many_ = fewest_ = count; }

  // The objects whose place had been taken by the time `horizon`, and those of processes that are over.
  // Events from before the horizon may still mention them.
  ObjectSet find_replaced(const Catalog& catalog, uint64_t horizon, const IdSet<ProcessId>& over);

  // `work` is the size of whatever else a search makes its users go through.
  void forget(const ObjectSet& objects, size_t work);

 private:
  struct Birth {
    ObjectId object;
    LaneId lane;
    Period period;
  };

  std::vector<Birth> births_;  // in the order of reading
  size_t fewest_ = 32768;
  size_t many_ = fewest_;
};

}  // namespace unknot::trace
