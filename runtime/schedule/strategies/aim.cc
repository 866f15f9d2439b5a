// Closes a predicted cycle, after DeadlockFuzzer (Joshi, Park, Sen and Naik, PLDI 2009). A thread that holds
// one lock of the cycle and asks for the next is held back until no other can run. It cannot close a cycle
// whose threads must first be led down a rare path.
#include "runtime/schedule/strategies/strategy.h"

namespace unknot::schedule {
namespace {

bool is_in_position(Move move) {
  Seat& one = seat(move.seat);
  const Action action = one.next.action;
  if (move.way != Way::run || one.queued_for != Key::none ||
      (action != Action::lock && action != Action::lock_shared_or_timed))
    return false;
  return std::ranges::any_of(one.held, [&](const Seat::Held& held) {
    return plan().aims.size == 0 || std::ranges::any_of(board->plan.aims, [&](Plan::Aim aim) {
             return aim.held == tag_of(held.key) && aim.wanted == tag_of(one.next.object);
           });
  });
}

}  // namespace

Move choose_by_aim(std::span<const Move> moves) {
  const Move* other =
      highest(moves, [](Move move) { return !is_in_position(move) && move.way != Way::spurious; });
  const Move chosen = other != nullptr ? *other : highest(moves);
  if (other == nullptr || draw(8) == 0) rank_of(chosen) = 0;
  return chosen;
}

}  // namespace unknot::schedule
