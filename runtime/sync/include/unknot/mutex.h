// The mutex to use unless you need one of the others' promises. A running thread may overtake sleeping
// ones, which is what makes it fast. core/mutex.h has the algorithm.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: in wake-ups, not in turns. Sleepers are woken in order of real-time priority and then of
// arrival, and one that has been woken in vain four times is handed the lock, so none starves among equals.
// How often it is overtaken while it waits for a processor is up to the scheduler.
#pragma once

#include <unknot/basic_mutex.h>
#include <unknot/core/mutex.h>

namespace unknot::sync {

class Mutex : public BasicMutex<core::Mutex, UNKNOT_MUTEX> {};

}  // namespace unknot::sync
