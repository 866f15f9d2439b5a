// The running thread goes on while it can, and then the oldest thread does. Stores are drained at once,
// deadlines come in their order, and no wake-up is spurious. It finishes a schedule whose turns have run
// out, and looks for nothing.
#include <tuple>

#include "runtime/schedule/strategies/strategy.h"

namespace unknot::schedule {

Move choose_plainly(std::span<const Move> moves) {
  return *std::ranges::min_element(moves, {}, [](Move move) {
    const Time deadline = move.way == Way::expire ? seat(move.seat).wait.deadline : 0;
    return std::tuple(move.way == Way::spurious, deadline > stage().now ? deadline : 0,
                      move.seat != stage().last.seat, move.way != Way::drain);
  });
}

}  // namespace unknot::schedule
