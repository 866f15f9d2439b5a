#include "analyzer/detect/detector.h"

#include <algorithm>

namespace unknot::detect {

Output run_detectors(const Input& input) {
  Output output;
  // A thread that waits on an object which was pulled from under it belongs to that misuse.
  for (const ThreadId thread : input.waits.sleepers()) {
    if (input.model.incidents().has_pulled_away(wait_of(input.model, thread).object))
      output.explained.insert(thread);
  }
  for (const auto detector :
       {find_deadlocks, find_waits_holding_locks, find_short_barriers, find_unshared_objects,
        find_missing_signals, find_unexplained_waits, note_waits_holding_locks, predict_lock_cycles,
        predict_signal_trouble, find_priority_inversions, find_data_races, find_misuse}) {
    detector(input, output);
  }
  return output;
}

void add_hang(const Input& input, Output& output, Finding finding, const std::vector<ThreadId>& threads) {
  output.explained.insert(threads.begin(), threads.end());
  for (const WaitEdge& edge : input.waits.behind(threads)) {
    if (!output.explained.insert(edge.waiter).second) continue;
    finding.steps.push_back(wait_step(input.model, edge.waiter));
    finding.steps.back().is_bystander = true;
  }
  output.findings.push_back(std::move(finding));
}

std::map<ObjectId, std::vector<ThreadId>> unexplained_sleepers(const Input& input, const Output& output,
                                                               std::initializer_list<ObjectType> types) {
  std::map<ObjectId, std::vector<ThreadId>> sleepers;
  for (const ThreadId thread : input.waits.sleepers()) {
    const ObjectId object = wait_of(input.model, thread).object;
    const model::Holdings::Object& state = input.model.holdings()[object];
    const bool has_no_owner = state.role != model::Role::lock || input.waits.blockers_of(thread).empty();
    if (object != ObjectId::none && std::ranges::count(types, state.type) != 0 && has_no_owner &&
        !output.explained.contains(thread)) {
      sleepers[object].push_back(thread);
    }
  }
  for (auto& [object, threads] : sleepers) {
    std::ranges::sort(threads, {},
                      [&](ThreadId thread) { return input.model.catalog().threads[thread].number; });
  }
  return sleepers;
}

}  // namespace unknot::detect
