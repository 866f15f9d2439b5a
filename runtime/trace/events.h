// Records what a thread does with a synchronization object.
//
// An acquisition is recorded after it has happened, and a release or signal before it takes effect.
// So the numbers that events take from their object follow the real order, and nothing is touched
// after the moment at which another thread may free it.
#pragma once

#include "runtime/trace/objects.h"

namespace unknot::trace::events {

using format::Flag;
using format::Flags;

// Declares the object if it is new, so that the trace has its state from before the call.
[[gnu::always_inline]] inline void notice(Caller caller, Subject subject) {
  if (const Scope scope; scope) objects::identify(*scope, subject, caller);
}

// Set under the scheduler, whose waiters leave no mark in the object.
inline bool (*has_unseen_waiters)(Subject subject) = nullptr;

void initialising(Caller caller, Subject subject);
void initialised(Caller caller, Subject subject, uint64_t count = 0);
void destroying(Caller caller, Subject subject);
void name(const volatile void* address, std::string_view text);
void name(Caller caller, Subject subject, std::string_view text);
void fault(Caller caller, Subject subject, format::Fault fault);

// A thread's last record before it sleeps is how a watcher knows what it waits for.
void blocking(Caller caller, Subject subject, Flags flags);
void gave_up(Flags flags);

// Makes the reader see the changes of priority so far before this thread's next event.
void follow_scheduling(Thread& thread);

[[gnu::always_inline]] inline uint32_t take_order(Thread& thread, Subject subject, Cell& cell) {
  if (!subject.has_one_holder()) return take_number(thread, cell.order);
  const uint32_t order = cell.order.load(std::memory_order_relaxed);
  cell.order.store(order + 1, std::memory_order_relaxed);
  return order;
}

// With no wait before it.
[[gnu::always_inline]] inline void acquired(Caller caller, Subject subject, Flags flags) {
  const Scope scope;
  if (!scope) return;
  if (const Identity object = objects::identify(*scope, subject, caller)) {
    const format::SiteId site = scope->site_of(caller);
    scope->writer.write_acquire(object.id, site, flags, take_order(*scope, subject, *object.cell));
  }
}

void acquired_after_blocking(Caller caller, Subject subject, Flags flags);

// False if the release will be refused.
bool release_slowly(Thread& thread, Caller caller, Subject subject, Identity object, bool for_wait);

[[gnu::always_inline]] inline void releasing(Caller caller, Subject subject) {
  const Scope scope;
  if (!scope) return;
  const Identity object = objects::identify(*scope, subject, caller);
  if (!object) return;
  Cell& cell = *object.cell;
  constexpr auto relaxed = std::memory_order_relaxed;
  const uint32_t order = cell.order.load(relaxed);
  if (subject.has_one_holder() && scope->writer.acquired_last(object.id, order) &&
      cell.visits.load(relaxed) == cell.visits_seen.load(relaxed)) [[likely]] {
    cell.order.store(order + 1, relaxed);
    scope->writer.write_short_release(object.id);
  } else {
    release_slowly(*scope, caller, subject, object, false);
  }
}

// For a caller of once who finds the routine run. Recorded the first time that a thread does.
void passed_once(Caller caller, Subject once, bool after_blocking);
// Before the routine may run: a once that is not done, at the address of one that was, is another.
void starting_once(Caller caller, Subject once);
void finished_once(Subject once);

// A wait for a signal or at a barrier. The object may be freed before the wait returns.
struct Wait {
  Identity object;
  uint32_t order = 0;
};
Wait waiting(Caller caller, Subject subject, Flags flags);
// The same, and the release of the mutex. Has no object if the wait will be refused.
Wait waiting_with(Caller caller, Subject condition, Subject mutex, Flags flags);
void woken(Wait wait, Flags flags);
void signalling(Caller caller, Subject subject, Flags flags);
Wait arriving(Caller caller, Subject barrier);
void departed(Wait wait);

}  // namespace unknot::trace::events
