// What to do when no thread can get anywhere: give those that spin their chance, wait for the outside, or
// end the schedule with a verdict.
#pragma once

#include <optional>

#include "runtime/schedule/choice.h"

namespace unknot::schedule {

// `spinners` are the only moves. Nothing if the schedule is over, or there is no move for now.
std::optional<Move> resolve_standstill(Moves& spinners);

// Whether some threads wait for each other's mutexes. The others might keep the schedule going for long.
bool has_knot();

// Whether a thread or process that we do not control may yet do something.
bool has_outsiders();

}  // namespace unknot::schedule
