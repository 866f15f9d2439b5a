// The controlled scheduler, as the seam and the wrappers see it. Nothing here may be called unless is_on.
//
// One thread has the turn, and the others sleep on a futex. Before each operation that another thread could
// notice, a thread says what it is about to do, and the turn may go to another. The program's own locks and
// semaphores keep their state: a thread tries them, and where glibc would put it to sleep, it waits here.
#pragma once

#include "runtime/schedule/stage.h"
#include "runtime/trace/objects.h"

namespace unknot::schedule {

extern constinit bool is_on;

Key key_of(const volatile void* object);

// A point at which the turn may pass. Returns when it is this thread's.
void arrive(trace::Caller caller, Operation operation);
void arrive(trace::Caller caller, trace::Subject subject, Action action,
            const volatile void* released = nullptr);
// For a further step of a call that has arrived once.
void go_on(Operation operation);

// Blocks until another thread wakes this one, or for another of the reasons in Woke.
Woke wait(const Wait& wait);

// Those that wait for `key`. Returns how many were woken.
uint32_t wake_all(Key key);
// Which of them is a choice of the schedule.
uint32_t wake_some(Key key, uint32_t count, uint32_t bits = ~0U);
void wake(const Seat& one);
bool has_waiters(Key key);

// The queue of a lock or semaphore. A thread joins it by waiting.
bool must_give_way(Key key, bool writers_go_first);
void leave_queue(Key key, bool is_closed);

void took(Key lock, uint8_t ceiling = 0);
void gave(Key lock);
// An attempt has failed, and may succeed when this word changes.
void found_taken(const volatile void* word);
// Before this step, a thread that asked for its object would have had to wait.
void was_closed();

// While one of these exists, the thread may hold a lock inside glibc, and keeps the turn unless it blocks.
extern UNKNOT_THREAD_LOCAL int inner_locks;
class InnerLocked {
 public:
  InnerLocked() { ++inner_locks; }
  ~InnerLocked() { --inner_locks; }
  InnerLocked(const InnerLocked&) = delete;
  InnerLocked& operator=(const InnerLocked&) = delete;
};

}  // namespace unknot::schedule
