// Probabilistic concurrency testing (Burckhardt, Kothari, Musuvathi and Nagarakatte, ASPLOS 2010). Threads
// have random ranks, and the highest runs. At depth - 1 random choices the running thread drops below all
// others. A bug that needs `depth` orderings among n threads and k choices is found with a chance of at
// least 1 / (n k^(depth - 1)), which for long runs is no promise at all.
#include "runtime/schedule/strategies/strategy.h"

namespace unknot::schedule {

Move choose_by_pct(std::span<const Move> moves) {
  const std::span changes(stage().change_steps.data(),
                          std::clamp<size_t>(plan().depth, 1, stage().change_steps.size()) - 1);
  for (uint32_t& choice : changes) {
    if (choice == 0) choice = 1 + draw(std::max(plan().expected_choices, 1U));
    if (choice == result().choices && moves.size() > 1)
      rank_of(highest(moves)) = 1 + (&choice - changes.data());
  }
  return highest(moves);
}

}  // namespace unknot::schedule
