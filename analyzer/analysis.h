// The pipeline from a trace to a report: read, model, detect, name.
#pragma once

#include "analyzer/detect/detector.h"
#include "analyzer/model/rolling_requests.h"
#include "analyzer/report/suppressions.h"
#include "analyzer/symbols/names.h"
#include "analyzer/timeline/wishes.h"
#include "analyzer/trace/recording.h"

namespace unknot {

struct AnalysisOptions {
  report::Suppressions suppressions;
  std::vector<Path> debug_folders;
  bool wants_contention = false;
  bool wants_graph = false;
  model::RollingRequests* rolling = nullptr;  // for a trace that cannot be read again
  timeline::Wishes drawings;
  // For a caller who knows more of the run than its trace does.
  std::function<void(detect::Output&)> amend{};
  std::function<void(symbols::Names&, report::Report&)> annotate{};
  trace::Progress progress = [](auto&&...) {};
};

// Gives `model` what is left of `source`, and reports on the whole.
report::Report analyze(trace::Source& source, model::Model& model, const AnalysisOptions& options);

// The same for a trace of our own, which also says how the run ended and what escaped it.
report::Report analyze_recording(trace::Recording& recording, model::Model& model,
                                 const AnalysisOptions& options);

// Why `program`, which was started, left nothing in the trace.
std::string untraced_gap(const std::string& program);

}  // namespace unknot
