// Tells both the recorder and the race detector of a step that has happened, or is about to. The seam and
// the annotations go through here.
#pragma once

#include "runtime/race/detector.h"
#include "runtime/trace/events.h"

namespace unknot::observers {

using format::Flag;
using format::Flags;
using trace::Caller;
using trace::Subject;

[[gnu::always_inline]] inline void acquired(Caller caller, Subject subject, Flags flags,
                                            bool after_blocking) {
  after_blocking ? trace::events::acquired_after_blocking(caller, subject, flags)
                 : trace::events::acquired(caller, subject, flags);
  if (race::is_on) [[unlikely]] {
    race::acquired(subject, flags);
  }
}

[[gnu::always_inline]] inline void releasing(Caller caller, Subject subject) {
  trace::events::releasing(caller, subject);
  if (race::is_on) [[unlikely]] {
    race::releasing(subject);
  }
}

inline void passed_once(Caller caller, Subject once, bool after_blocking) {
  trace::events::passed_once(caller, once, after_blocking);
  if (race::is_on) race::received(once);
}

inline trace::events::Wait waiting_with(Caller caller, Subject condition, Subject mutex, Flags flags) {
  const trace::events::Wait wait = trace::events::waiting_with(caller, condition, mutex, flags);
  if (race::is_on && wait.object) race::releasing(mutex);
  return wait;
}

inline void woken(Subject subject, trace::events::Wait wait, Flags flags) {
  trace::events::woken(wait, flags);
  if (race::is_on && !flags.has(Flag::failed)) race::received(subject);
}

inline void signalling(Caller caller, Subject subject, Flags flags) {
  trace::events::signalling(caller, subject, flags);
  if (race::is_on) race::sending(subject);
}

// Rounds are kept apart, or a slow thread would leave one knowing what a quick one did in the next.
struct Arrival {
  trace::events::Wait wait;
  uint32_t round = 0;
};

inline Arrival arriving(Caller caller, Subject barrier) {
  Arrival arrival{trace::events::arriving(caller, barrier)};
  if (race::is_on) arrival.round = race::arriving(barrier);
  return arrival;
}

inline void departed(Subject barrier, Arrival arrival) {
  trace::events::departed(arrival.wait);
  if (race::is_on) race::departed(barrier, arrival.round);
}

}  // namespace unknot::observers
