// A reusable barrier: nobody leaves a round until all its parties have arrived. core/barrier.h has the
// algorithm.
//
// Mutual exclusion: not its job, but all that precedes a round happens before all that follows it.
// Progress: yes.
// Bounded waiting: yes. A thread belongs to the round it arrives in, and no later arrival displaces it.
#pragma once

#include <unknot/core/barrier.h>
#include <unknot/core/visitors.h>
#include <unknot/traced.h>

namespace unknot::sync {

class Barrier : Traced<UNKNOT_BARRIER> {
 public:
  // `parties` is at least 1.
  explicit Barrier(uint32_t parties) : core_(parties) { unknot_created(this, UNKNOT_BARRIER, parties); }
  // May run as soon as any one thread has returned from the last round.
  ~Barrier() { visitors_.close(); }

  // True for one thread in each round.
  bool arrive_and_wait() {
    const core::Visitors::Visit visit(visitors_);
    unknot_arriving(this);
    const bool was_last = core_.arrive_and_wait();
    unknot_departed(this);
    return was_last;
  }

 private:
  core::Barrier core_;
  core::Visitors visitors_;
};

}  // namespace unknot::sync
