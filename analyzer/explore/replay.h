// Runs one saved schedule again.
#pragma once

#include "analyzer/explore/inspection.h"

namespace unknot::explore {

struct ReplayOptions {
  Path file;
  std::vector<std::string> command{};  // if empty, the schedule's own
  std::optional<Path> shrunk_file{};
  bool uses_debugger = false;
  Condition should_stop{};
  std::function<void(std::string_view)> say{};
};

struct Replayed {
  report::Report report;
  int status = 0;  // the program's
};

Replayed replay(const ReplayOptions& options, const AnalysisOptions& analysis);

}  // namespace unknot::explore
