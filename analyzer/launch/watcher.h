// Decides, while a program runs, whether it has certainly hung.
//
// The trace says who waits for what, and the kernel confirms it. A knot among locks is certain whatever
// other threads do. Any other hang is certain only when every thread of every process has slept from one
// look to the next, with no deadline, and neither a signal handler nor another process can wake one.
#pragma once

#include <functional>
#include <map>

#include "analyzer/detect/wait_graph.h"
#include "analyzer/launch/proc.h"
#include "analyzer/trace/recording.h"

namespace unknot::launch {

class Watcher {
 public:
  // All the processes of the run that may be alive.
  using Family = std::function<std::vector<pid_t>()>;

  Watcher(trace::Recording& recording, model::Model& model, Family family)
      : recording_(recording), model_(model), family_(std::move(family)) {}

  // Reads what has been recorded, for no longer than `slice`. False if it is still behind.
  bool catch_up(std::chrono::milliseconds slice);

  // Needs two looks, some time apart, to say yes. Notes in the recording what it saw of the processes.
  bool look();

  // For when the run is about to be stopped: also notes the processes that are stuck while others run.
  void last_look();

  // All have slept since the last look, but something outside could wake one.
  bool is_in_doubt() const { return is_in_doubt_; }

 private:
  using Snapshot = std::map<pid_t, std::vector<proc::Task>>;
  using Knot = std::vector<std::pair<ThreadId, model::Position>>;

  bool is_visible(ProcessId process) const;
  void sight(ProcessId process);
  void sight_owners();
  bool has_confirmed_knot();
  bool is_really_waiting(ThreadId thread) const;
  bool may_be_cancelled(ThreadId thread);
  std::optional<std::vector<proc::Task>> sleeping_tasks(pid_t pid) const;
  Snapshot sleeping_processes(bool all_or_none) const;
  bool can_be_woken(pid_t pid, const Snapshot& sleeping) const;
  std::map<pid_t, ProcessId> current_processes() const;

  trace::Recording& recording_;
  model::Model& model_;
  Family family_;
  uint64_t pid_namespace_ = proc::own_pid_namespace();
  uint64_t events_at_last_look_ = 0;
  std::set<Knot> knots_;
  Snapshot snapshot_;
  std::map<std::pair<std::string_view, size_t>, bool> imports_;  // by function and count of modules
  bool is_in_doubt_ = false;
};

}  // namespace unknot::launch
