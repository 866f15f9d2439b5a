// `unknot analyze`.
#include <thread>

#include "analyzer/cli/reporter.h"
#include "analyzer/launch/watcher.h"
#include "analyzer/trace/rapid.h"

namespace unknot::cli {
namespace {

// The program still runs, so the kernel can say whether it has hung.
void examine_live(trace::Recording& recording, model::Model& model) {
  using namespace std::chrono_literals;
  launch::Watcher watcher(recording, model, [&] {
    std::set<pid_t> family;
    for (const ProcessId id : model.processes().ids()) {
      const pid_t pid = model.catalog().processes[id].pid;
      if (model.processes()[id].end != model::Process::End::unknown || !family.insert(pid).second) continue;
      for (const pid_t descendant : launch::proc::descendants_of(pid)) family.insert(descendant);
    }
    return std::vector(family.begin(), family.end());
  });
  for (int looks = 0; looks < 4; ++looks) {
    watcher.catch_up(1s);
    if (watcher.look()) return;
    std::this_thread::sleep_for(50ms);
  }
}

report::Report report_on(const Path& trace, const AnalysisOptions& options) {
  if (std::error_code ignored; !is_directory(trace, ignored)) {
    const std::unique_ptr<trace::Source> source = trace::read_rapid(trace);
    model::Model model(source->catalog());
    return unknot::analyze(*source, model, options);
  }
  trace::Recording recording(trace);
  model::Model model(recording.catalog());
  if (recording.folder().is_live()) examine_live(recording, model);
  return analyze_recording(recording, model, options);
}

}  // namespace

int analyze(const Path& trace, const ReportOptions& options) {
  Reporter reporter(options, stdout);
  const report::Report report = report_on(trace, reporter.analysis());
  reporter.deliver(report);
  return report.verdict() == report::Verdict::errors  ? status::errors
         : report.verdict() == report::Verdict::clean ? 0
                                                      : status::failed;
}

}  // namespace unknot::cli
