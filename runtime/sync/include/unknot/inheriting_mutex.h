// A mutex whose owner runs at the priority of its highest real-time waiter, also through a chain of such
// mutexes, so that no thread of middle priority can hold both up. core/inheriting_mutex.h has the algorithm.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: for the highest real-time priority, by design. Waiters are served by priority, and then
// by arrival.
#pragma once

#include <unknot/basic_mutex.h>
#include <unknot/core/inheriting_mutex.h>

namespace unknot::sync {

class InheritingMutex : public BasicMutex<core::InheritingMutex, UNKNOT_INHERITING_MUTEX> {};

}  // namespace unknot::sync
