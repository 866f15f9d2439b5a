// A strategy answers one question: which of these moves is next. To add one, write its file, give it a
// StrategyId and list it here. It keeps its state in Seat::ranks and in the Stage, and draws from the seed.
#pragma once

#include "runtime/schedule/moves.h"

namespace unknot::schedule {

// There is at least one move.
using Strategy = Move (*)(std::span<const Move> moves);

Move choose_plainly(std::span<const Move> moves);
Move choose_by_pos(std::span<const Move> moves);
Move choose_by_pct(std::span<const Move> moves);
Move choose_by_surw(std::span<const Move> moves);
Move choose_by_aim(std::span<const Move> moves);

// Such moves are kept from the strategy while there are others.
bool lingers(Move move);

inline Strategy strategy_of(StrategyId id) {
  switch (id) {
    case StrategyId::pos: return choose_by_pos;
    case StrategyId::pct: return choose_by_pct;
    case StrategyId::surw: return choose_by_surw;
    case StrategyId::aim: return choose_by_aim;
    default: return choose_plainly;
  }
}

// A thread and its store buffer are ranked apart.
inline uint32_t& rank_of(Move move) { return seat(move.seat).ranks[move.way == Way::drain ? 1 : 0]; }

// Of the moves that pass `test`, the one of highest rank. A move without a rank draws one. Null if none
// passes.
template <typename Test>
const Move* highest(std::span<const Move> moves, Test test) {
  constexpr uint32_t lowest_drawn = 1024;
  const Move* best = nullptr;
  for (const Move& move : moves) {
    if (!test(move)) continue;
    if (rank_of(move) == 0) rank_of(move) = lowest_drawn + draw(1U << 30);
    if (best == nullptr || rank_of(move) > rank_of(*best)) best = &move;
  }
  return best;
}

inline Move highest(std::span<const Move> moves) {
  return *highest(moves, [](Move) { return true; });
}

}  // namespace unknot::schedule
