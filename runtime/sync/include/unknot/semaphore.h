// A fast counting semaphore. core/permits.h has the algorithm.
//
// Mutual exclusion: yes, with a count of 1; never more holders than permits.
// Progress: yes. No thread stays asleep while there is a permit for it.
// Bounded waiting: no. A running thread may take the permit that a sleeper was woken for, every time.
#pragma once

#include <unknot/basic_semaphore.h>
#include <unknot/core/semaphore.h>

namespace unknot::sync {

class Semaphore : public BasicSemaphore<core::Semaphore> {
 public:
  using BasicSemaphore::BasicSemaphore;
};

}  // namespace unknot::sync
