// Which move comes next: from the planned turns while they last, and then from the strategy.
#pragma once

#include "runtime/schedule/stage.h"

namespace unknot::schedule {

// Makes the move, and returns the thread that is to run. Null if all wait for something outside, or the
// schedule is over.
Seat* choose_next();

// Whether the calling thread, which is ready, takes the next step without a choice being made.
bool keeps_turn();

// Adds to what is known of the step in progress.
void mark_step(Step::Mark mark);

// The moves that are possible now. There is one list, for whoever has the turn.
using Moves = List<Move, 2 * most_seats>;
Moves& empty_moves();

// Of the waiters in `moves`, of which there are some. `count` is how many are to be woken in all.
Seat& choose_waiter_among(Moves& moves, uint32_t count);

template <typename Test>
Seat* choose_waiter(Test is_waiter, uint32_t count) {
  Moves& moves = empty_moves();
  for (const Seat& one : LiveSeats()) {
    if (is_waiter(one)) moves.add({id_of(one), Way::wake});
  }
  return moves.size != 0 ? &choose_waiter_among(moves, count) : nullptr;
}

}  // namespace unknot::schedule
