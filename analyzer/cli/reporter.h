// Where a command's words go.
#pragma once

#include "analyzer/analysis.h"
#include "analyzer/cli/commands.h"

namespace unknot::cli {

// One that can redraw a line.
bool is_terminal(std::FILE* stream);

// One line on standard error.
void say(std::string_view text);

class Reporter {
 public:
  // Reads the suppressions and tries the output files now, so that no long run is wasted on a typo.
  Reporter(const ReportOptions& options, std::FILE* stream);
  Reporter(const Reporter&) = delete;
  Reporter& operator=(const Reporter&) = delete;
  ~Reporter() { clear_progress(); }

  const AnalysisOptions& analysis() const { return analysis_; }

  // Prints the report and writes the files.
  void deliver(const report::Report& report);

 private:
  void show_progress(std::string_view step, const std::function<double()>& share);
  void clear_progress();

  const ReportOptions& options_;
  std::FILE* stream_;
  AnalysisOptions analysis_;
  std::optional<std::chrono::steady_clock::time_point> next_progress_;
  std::string_view shown_step_;
};

}  // namespace unknot::cli
