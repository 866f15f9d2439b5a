// A first-come-first-served counting semaphore. core/fair_semaphore.h has the algorithm.
//
// Mutual exclusion: yes, with a count of 1; never more holders than permits.
// Progress: yes.
// Bounded waiting: yes. The n-th thread in the queue needs no more than n permits to be released;
// try_acquire does not overtake either.
#pragma once

#include <unknot/basic_semaphore.h>
#include <unknot/core/fair_semaphore.h>

namespace unknot::sync {

class FairSemaphore : public BasicSemaphore<core::FairSemaphore> {
 public:
  using BasicSemaphore::BasicSemaphore;
};

}  // namespace unknot::sync
