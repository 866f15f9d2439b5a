// The detectors. To add one, write its file, declare it here and list it in detector.cc.
#pragma once

#include "analyzer/detect/finding.h"
#include "analyzer/detect/wait_graph.h"
#include "analyzer/model/requests.h"

namespace unknot::detect {

struct Input {
  const model::Model& model;
  const WaitGraph& waits;
  const std::optional<model::Requests>& requests;
  bool was_stopped = false;          // by a timeout or Ctrl-C
  bool has_unseen_ordering = false;  // threads may be kept apart by means that the trace lacks
  bool has_lost_events = false;
  // What the debug information says of two moves that the recorder could only guess about.
  std::function<format::Answer(const trace::Race&)> judge_guess{};
};

struct Output {
  std::vector<Finding> findings;
  std::vector<std::string> gaps;  // what a detector had to leave unchecked
  // Waiting threads that a finding accounts for. A later detector leaves them alone.
  std::unordered_set<ThreadId> explained;
};

// Hangs, from the surest explanation to the least.
void find_deadlocks(const Input& input, Output& output);
void find_waits_holding_locks(const Input& input, Output& output);
void find_short_barriers(const Input& input, Output& output);
void find_unshared_objects(const Input& input, Output& output);
void find_missing_signals(const Input& input, Output& output);
void find_unexplained_waits(const Input& input, Output& output);

void note_waits_holding_locks(const Input& input, Output& output);
void predict_lock_cycles(const Input& input, Output& output);
void predict_signal_trouble(const Input& input, Output& output);
void find_priority_inversions(const Input& input, Output& output);
void find_data_races(const Input& input, Output& output);
void find_misuse(const Input& input, Output& output);

Output run_detectors(const Input& input);

// For the detectors of hangs: adds `finding`, which is about the waits of `threads`, together with the
// threads that wait behind those.
void add_hang(const Input& input, Output& output, Finding finding, const std::vector<ThreadId>& threads);

// The sleepers that no finding accounts for and that wait on an object of one of these types, by object.
std::map<ObjectId, std::vector<ThreadId>> unexplained_sleepers(const Input& input, const Output& output,
                                                               std::initializer_list<ObjectType> types);

}  // namespace unknot::detect
