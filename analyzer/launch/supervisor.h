// Sees a program through to its end, a certain hang, a timeout or Ctrl-C.
#pragma once

#include "analyzer/launch/program.h"
#include "analyzer/launch/watcher.h"

namespace unknot::launch {

struct Supervision {
  bool watches = true;  // otherwise the trace is not read until the run has to be stopped
  bool kills_on_hang = true;
  std::optional<std::chrono::duration<double>> timeout;
  std::function<void(std::string_view)> say;  // for the few words that cannot wait for the report
};

// `watcher` is null if there is no trace. Afterwards the program's processes are dead or let go.
format::Ending supervise(Program& program, Watcher* watcher, const Supervision& supervision);

}  // namespace unknot::launch
