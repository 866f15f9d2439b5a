// Goes with any strategy. A few places in the code are picked at random, and a thread that comes to one stays
// there while another can run. That holds a window open for all threads at once, such as that between two
// stores, however many threads there are. A thread also lingers inside a marked section. The places are
// picked blindly, so most schedules linger where it makes no difference.
#include "runtime/schedule/strategies/strategy.h"

namespace unknot::schedule {

bool lingers(Move move) {
  const Seat& one = seat(move.seat);
  if (move.way == Way::spurious) return true;
  // Only the low bits of an address are the same in every run.
  const bool is_picked =
      support::mix(support::mix(plan().seed + one.code % format::page_size)) % plan().lingering == 0;
  if (move.way == Way::drain) return plan().seed % 2 == 0;
  return move.way == Way::run && (is_picked || one.next.action == Action::leave);
}

}  // namespace unknot::schedule
