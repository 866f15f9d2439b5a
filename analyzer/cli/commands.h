// The commands, each of which returns the exit status.
#pragma once

#include <chrono>

#include "analyzer/base/files.h"
#include "analyzer/report/formats.h"
#include "runtime/schedule/board.h"

namespace unknot::cli {

namespace status {
constexpr int errors = 66;
constexpr int timeout = 124;
constexpr int failed = 125;
}  // namespace status

struct ReportOptions {
  std::array<std::string, report::file_formats.size()> files;  // empty where not wanted
  std::vector<std::string> suppressions;
  std::vector<std::string> baselines;
  std::vector<std::string> debug_folders;
  bool prints_suppressions = false;
  bool has_pictures = false;  // the JSON report
  bool stats = false;
};

struct RunOptions {
  std::vector<std::string> command;
  std::string trace;       // empty for a temporary one
  std::string primitives;  // empty for glibc's
  bool finds_races = false;
  std::string race_modules;
  bool watches = true;
  bool is_rolling = false;
  bool overwrites = false;
  bool keeps_hung_program = false;
  std::optional<std::chrono::duration<double>> timeout;
  uint64_t size_limit = format::default_size_limit;
};

struct ExploreOptions {
  std::vector<std::string> command;
  std::string folder;
  schedule::Rules rules;  // `most_steps` is zero unless it is given
  std::optional<schedule::StrategyId> strategy;
  std::optional<uint64_t> schedules;
  std::optional<size_t> jobs;
  std::optional<uint32_t> preemptions;
  std::optional<std::chrono::duration<double>> timeout;
  uint64_t seed = 1;
  uint64_t most_output = 1 << 20;
  bool finds_races = true;
  bool keeps_going = false;
  bool keeps_outcomes = false;
  bool is_exhaustive = false;
};

struct ReplayOptions {
  std::string schedule;
  std::vector<std::string> command;
  std::optional<Path> shrunk;
  bool uses_debugger = false;
};

// Both `run` and `record`.
int run(const RunOptions& options, const ReportOptions& report_options);
int analyze(const Path& trace, const ReportOptions& options);
int explore(const ExploreOptions& options, const ReportOptions& report_options);
int replay(const ReplayOptions& options, const ReportOptions& report_options);
int dump(const Path& trace);

}  // namespace unknot::cli
