// Too few threads have come to a barrier, and no more can.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/detect/detector.h"

namespace unknot::detect {

void find_short_barriers(const Input& input, Output& output) {
  if (!output.explained.empty()) return;
  const model::Model& model = input.model;
  const auto signal_waiters =
      unexplained_sleepers(input, output, {ObjectType::condition, ObjectType::semaphore, ObjectType::futex});
  for (const auto& entry : unexplained_sleepers(input, output, {ObjectType::barrier})) {
    const auto& [barrier, waiters] = entry;
    // If a party is held up by a missing signal, that is the bug.
    const auto is_party = [&](ThreadId id) {
      const model::Thread& thread = model.threads()[id];
      return thread.last_barrier == entry.first ||
             thread.creation == model.threads()[entry.second.back()].creation;
    };
    if (std::ranges::any_of(signal_waiters,
                            [&](const auto& others) { return std::ranges::any_of(others.second, is_party); }))
      continue;
    const uint32_t parties = model.catalog().objects[barrier].count;
    Finding finding{.rule = "deadlock/barrier",
                    .message = fmt::format("{} waits for {}, but only {} came and no other can", barrier,
                                           counted(parties, "thread"), waiters.size()),
                    .objects = {barrier},
                    .anchors = {{model.catalog().objects[barrier].site}},
                    .details = {{"parties", parties}, {"arrived", static_cast<int64_t>(waiters.size())}}};
    for (const ThreadId waiter : waiters) finding.steps.push_back(wait_step(model, waiter));
    add_hang(input, output, std::move(finding), waiters);
  }
}

}  // namespace unknot::detect
