// Runs a search to its end, and makes one report of it.
#pragma once

#include "analyzer/explore/search.h"

namespace unknot::explore {

struct Options {
  Setup setup;  // its subject needs only the command, and whether races count
  uint64_t schedules = 1000;
  size_t jobs = 1;
  bool keeps_going = false;
  bool keeps_outcomes = false;
  Path folder{};               // for schedule files
  Condition should_stop{};     // no further schedule is begun, or shrunk
  Condition should_give_up{};  // not even what was found is looked into
};

report::Report explore(Options options, Search& search, const AnalysisOptions& analysis);

// For a shell.
std::string replay_command(const Path& schedule, const std::vector<std::string>& command);

}  // namespace unknot::explore
