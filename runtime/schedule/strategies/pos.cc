// Partial-order sampling (Yuan, Yang and Gu, CAV 2018). Each pending operation has a random rank, and the
// highest runs. Those that conflict with it draw again, so steps that commute do not crowd out the orders
// that differ. It gives no useful bound for a bug that needs one thread to stand still for long.
#include "runtime/schedule/strategies/strategy.h"

namespace unknot::schedule {

Move choose_by_pos(std::span<const Move> moves) {
  const Move chosen = highest(moves);
  const Operation operation = operation_of(chosen);
  for (const Move move : moves) {
    if (move == chosen || conflict(operation_of(move), operation)) rank_of(move) = 0;
  }
  return chosen;
}

}  // namespace unknot::schedule
