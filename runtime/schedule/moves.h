// The moves that the state of the threads allows.
#pragma once

#include "runtime/schedule/choice.h"

namespace unknot::schedule {

enum class Breadth : uint8_t {
  usual,  // deadlines come only when they are due, or nothing else can happen
  hasty,  // they may come at any time, if the rules allow that
  all,    // and threads that spin are included
};

// Returns whether there is a move that gets the program somewhere. If not, the list has those of the
// threads that spin.
bool list_moves(Moves& moves, Breadth breadth);

Operation operation_of(Move move);

// Whether the thread's next operation is a fence.
bool awaits_drains(const Seat& one);

}  // namespace unknot::schedule
