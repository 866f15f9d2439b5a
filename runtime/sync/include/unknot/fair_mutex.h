// A first-come-first-served mutex. With more threads than processors it is slow, since each turn waits for
// a sleeping thread to wake. core/fair_mutex.h has the algorithm.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: yes. Once a thread is queued, only those ahead of it go first, whatever the priorities;
// try_lock does not overtake either.
#pragma once

#include <unknot/basic_mutex.h>
#include <unknot/core/fair_mutex.h>

namespace unknot::sync {

class FairMutex : public BasicMutex<core::FairMutex, UNKNOT_MUTEX> {};

}  // namespace unknot::sync
