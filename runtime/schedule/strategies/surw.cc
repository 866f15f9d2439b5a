// Selectively uniform random walk (Zhao, Wolff, Mathur and Roychoudhury, ASPLOS 2025). One object is the
// subject. The thread to use it next is drawn in proportion to how often each has yet to, going by an earlier
// run, and the others are held back from it. So all orders of its uses are about equally likely. That holds
// only as far as the counts do, and threads do not block one another.
#include "runtime/schedule/strategies/strategy.h"

namespace unknot::schedule {
namespace {

bool uses_subject(Move move) {
  const Key object = operation_of(move).object;
  return object != Key::none && tag_of(object) == plan().subject;
}

SeatId draw_user() {
  uint32_t total = 0;
  SeatId user = SeatId::none;
  for (size_t id = 0; id < stage().uses_left.size(); ++id) {
    const uint32_t left = id < stage().seat_count && seat(static_cast<SeatId>(id)).state == Seat::State::ended
                              ? 0
                              : stage().uses_left[id];
    if (left != 0 && draw(total += left) < left) user = static_cast<SeatId>(id);
  }
  return user;
}

}  // namespace

Move choose_by_surw(std::span<const Move> moves) {
  SeatId& intended = stage().intended;
  if (intended == SeatId::none) intended = draw_user();
  const Move* allowed = highest(moves, [&](Move move) {
    return move.way != Way::spurious &&
           (intended == SeatId::none || move.seat == intended || !uses_subject(move));
  });
  const Move chosen = allowed != nullptr && draw(16) != 0 ? *allowed : highest(moves);
  rank_of(chosen) = 0;
  if (!uses_subject(chosen)) return chosen;
  if (raw(chosen.seat) < stage().uses_left.size() && stage().uses_left[raw(chosen.seat)] != 0)
    --stage().uses_left[raw(chosen.seat)];
  intended = SeatId::none;
  return chosen;
}

}  // namespace unknot::schedule
