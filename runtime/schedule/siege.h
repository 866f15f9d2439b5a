// Tries to keep one waiting thread waiting for ever, while every thread gets its turns.
#pragma once

#include <optional>

#include "runtime/schedule/choice.h"

namespace unknot::schedule::siege {

inline bool is_under_way() { return stage().siege.victim != SeatId::none; }

// The next move of a siege, or nothing if there is none. `moves` are those that a strategy would be offered,
// and are kept if nothing is returned.
std::optional<Move> choose(Moves& moves);

// A semaphore has gone from 1 to 0, or from 0 to 1.
void note_taken(Key semaphore);
void note_posted(Key semaphore);

}  // namespace unknot::schedule::siege
