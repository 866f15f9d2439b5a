// `unknot run` and `unknot record`.
#include <cstring>

#include "analyzer/base/text.h"
#include "analyzer/cli/reporter.h"
#include "analyzer/launch/guardian.h"
#include "analyzer/launch/oracle.h"
#include "analyzer/launch/patching.h"
#include "analyzer/launch/preload.h"
#include "analyzer/launch/supervisor.h"

namespace unknot::cli {
namespace {

using format::Ending;
namespace fs = std::filesystem;

void clear_the_way(const Path& trace, bool overwrites) {
  std::error_code error;
  if (!fs::exists(fs::symlink_status(trace, error)) ||
      (fs::is_directory(trace, error) && fs::is_empty(trace, error)))
    return;
  if (!trace::Folder::holds_only_a_trace(trace))
    throw Error("{} exists and is not a trace; name a new folder", trace.string());
  if (!overwrites)
    throw Error("{} holds a trace already; name another folder, or add --force to replace it",
                trace.string());
  for (const char* name : {format::lanes_file, format::chunks_file}) fs::remove(trace / name);
}

// Where the run is recorded. If that is impossible the program is run all the same.
class Destination {
 public:
  explicit Destination(const RunOptions& options) {
    if (!options.trace.empty()) clear_the_way(options.trace, options.overwrites);
    try {
      const Path path = options.trace.empty() ? temporary_.emplace().path() : fs::absolute(options.trace);
      trace::Folder::create(path, options.size_limit, options.is_rolling);
      recording.emplace(path, trace::Folder::Access::annotate);
      options.command[0].copy(header().launched_program.data(), header().launched_program.size());
    } catch (const Error& error) {
      failure = error.what();
    }
  }

  format::Header& header() { return recording.value().folder().header(); }

  // Leaves nothing behind of a run that never began.
  void discard(const RunOptions& options) {
    if (!recording || options.trace.empty()) return;
    std::error_code ignored;
    for (const Path& path : {Path(options.trace) / format::lanes_file,
                             Path(options.trace) / format::chunks_file, Path(options.trace)})
      fs::remove(path, ignored);
  }

  std::optional<trace::Recording> recording;
  std::string failure;

 private:
  std::optional<TemporaryFolder> temporary_;
};

struct Outcome {
  Ending ending;
  int status;
  int fatal_signal;
};

Outcome launch_and_supervise(const RunOptions& options, const launch::Variables& variables,
                             launch::Watcher* watcher, const std::function<void(pid_t)>& on_start) {
  launch::Program program(options.command, variables);
  on_start(program.pid());
  const Ending ending = launch::supervise(
      program, watcher, {options.watches, !options.keeps_hung_program, options.timeout, say});
  const bool was_stopped =
      ending > Ending::exited && (!program.status() || program.fatal_signal() == SIGKILL);
  return {ending, was_stopped ? 128 + SIGINT : program.status().value_or(0),
          ending == Ending::exited ? program.fatal_signal() : 0};
}

int status_of(const report::Report& report, const Outcome& outcome) {
  if (report.verdict() == report::Verdict::errors) return status::errors;
  if (outcome.ending == Ending::timeout) return status::timeout;
  // The hang was suppressed, but the program never came to a status of its own.
  if (outcome.ending == Ending::hang && report.gaps.empty()) return 128 + SIGKILL;
  return report.verdict() == report::Verdict::incomplete ? status::failed : outcome.status;
}

// In the words of `explore`.
std::vector<std::string_view> primitives_used(const model::Model& model) {
  const trace::Catalog& catalog = model.catalog();
  std::set<ObjectType> types;
  for (const ObjectId id : catalog.objects.ids())
    if (catalog.objects[id].address != 0) types.insert(catalog.objects[id].type);
  std::vector<std::string_view> used;
  for (const ThreadId id : model.threads().ids()) {
    const ThreadId creator = model.threads()[id].creator;
    if (used.empty() && creator != ThreadId::none &&
        catalog.threads[creator].process == catalog.threads[id].process)
      used.emplace_back("thread");
  }
  for (const auto& [type, name] : {std::pair{ObjectType::mutex, "mutex"},
                                   {ObjectType::condition, "cond"},
                                   {ObjectType::semaphore, "sem"},
                                   {ObjectType::rwlock, "rwlock"},
                                   {ObjectType::barrier, "barrier"},
                                   {ObjectType::spinlock, "spin"}})
    if (types.contains(type)) used.emplace_back(name);
  return used;
}

// `record` reads no events, so it can speak only of what the header shows.
int finish_recording(const RunOptions& options, trace::Recording& recording, const Outcome& outcome) {
  recording.look_again();
  std::vector<std::string> gaps = recording.gaps();
  if (gaps.empty() && recording.folder().lane_count() == 0) gaps.push_back(untraced_gap(options.command[0]));
  for (const std::string& gap : gaps) say("the trace is incomplete: " + gap);
  return gaps.empty() ? outcome.status : status::failed;
}

}  // namespace

int run(const RunOptions& options, const ReportOptions& report_options) {
  if (options.finds_races) launch::require_patching("--races");
  Reporter reporter(report_options, stderr);
  const launch::Preload preload;
  Destination destination(options);
  if (!destination.recording) {
    const Outcome outcome = launch_and_supervise(options, {}, nullptr, [](pid_t) {});
    report::Report report;
    report.gaps = {printable(destination.failure)};
    reporter.deliver(report);
    return status_of(report, outcome);
  }
  trace::Recording& recording = *destination.recording;
  model::Model model(recording.catalog());
  AnalysisOptions analysis = reporter.analysis();
  std::optional<model::RollingRequests> rolling;
  if (options.is_rolling) analysis.rolling = &rolling.emplace(model);
  launch::Watcher watcher(recording, model, launch::Program::processes);
  launch::Variables variables = preload.variables();
  variables[format::trace_variable] = recording.folder().path();
  variables[format::session_variable] = std::to_string(destination.header().session);
  if (!options.primitives.empty()) variables[format::primitives_variable] = options.primitives;
  std::optional<launch::Guardian> guardian;
  if (!options.keeps_hung_program) guardian.emplace(recording.folder(), options.trace.empty());
  std::optional<launch::Oracle> oracle;
  if (options.finds_races || std::getenv(format::races_variable) != nullptr)
    variables[format::races_variable] = options.finds_races ? "1" : "0";
  if (options.finds_races) oracle.emplace(recording.folder().path(), reporter.analysis().debug_folders);
  if (!options.race_modules.empty()) variables[format::race_modules_variable] = options.race_modules;
  Outcome outcome{};
  try {
    outcome = launch_and_supervise(options, variables, &watcher,
                                   [&](pid_t pid) { destination.header().launched_pid = pid; });
  } catch (const launch::CannotRun&) {
    destination.discard(options);
    throw;
  }
  destination.header().ended_at =
      std::chrono::steady_clock::now().time_since_epoch() / std::chrono::nanoseconds(1);
  destination.header().ending = outcome.ending;
  if (!options.watches && outcome.ending == Ending::exited)
    return finish_recording(options, recording, outcome);
  report::Report report = analyze_recording(recording, model, analysis);
  for (report::Finding& finding : report.findings) {
    if (!launch::can_patch || finding.evidence != report::Evidence::predicted ||
        finding.severity != report::Severity::error)
      continue;
    const std::string endless = outcome.ending > Ending::hang ? " --endless" : "";
    finding.command =
        printable(fmt::format("unknot explore --no-races{} -- {}", endless, shell_command(options.command)));
  }
  report.called = primitives_used(model);
  if (outcome.ending == Ending::exited) report.status = outcome.status;
  if (outcome.fatal_signal != 0) {
    report.remarks.push_back(fmt::format("the program was ended by signal {} ({})", outcome.fatal_signal,
                                         strsignal(outcome.fatal_signal)));
  }
  if (outcome.ending == Ending::hang && !options.keeps_hung_program)
    report.remarks.emplace_back("the program had hung, and was ended");
  reporter.deliver(report);
  return status_of(report, outcome);
}

}  // namespace unknot::cli
