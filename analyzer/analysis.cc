#include "analyzer/analysis.h"

#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/detect/detector.h"
#include "analyzer/launch/preload.h"
#include "analyzer/symbols/coverage.h"
#include "analyzer/symbols/naming.h"
#include "analyzer/timeline/draw.h"

namespace unknot {
namespace {

using format::Ending;
using format::Unseen;
using model::Model;

// What is known of a run besides its events.
struct Circumstances {
  std::vector<std::string> gaps;
  bool was_stopped = false;
  bool has_unseen_ordering = false;
};

void read_rest(trace::Source& source, Model& model, const trace::Progress& progress, Nanoseconds end = 0,
               bool forgets = true) {
  for (auto events = source.read(); !events.empty(); events = source.read()) {
    model.apply(events);
    if (forgets) model.forget_dead(source);
    progress("reading the trace", [&] { return source.share_read(); });
  }
  model.close(end);
}

report::Report conclude(trace::Source& source, const Model& model, Circumstances circumstances,
                        const AnalysisOptions& options) {
  const trace::Catalog& catalog = model.catalog();
  // A cycle has closed round locks that were dead and seemed to be on none. They are needed after all.
  if (options.rolling == nullptr && model.lock_graph().has_bypass_on_cycle(catalog.objects.size())) {
    Model whole(catalog);
    read_rest(*source.reread(), whole, options.progress, model.end(), false);
    source.keep_recalled();
    return conclude(source, whole, std::move(circumstances), options);
  }
  report::Report report;
  report.gaps = source.gaps();
  symbols::Names names(catalog, options.debug_folders);
  const detect::WaitGraph waits(model, source);
  const std::optional<model::Requests> requests =
      options.rolling != nullptr ? options.rolling->finish()
                                 : model::gather_requests(model, source, options.progress);
  if (requests) options.progress("searching for cycles", [] { return 0.0; });
  detect::Output output = detect::run_detectors(
      {model, waits, requests, circumstances.was_stopped, circumstances.has_unseen_ordering,
       !report.gaps.empty(), [&](const trace::Race& race) { return names.judge_guess(race); }});
  if (options.amend) options.amend(output);
  std::ranges::move(circumstances.gaps, std::back_inserter(report.gaps));
  std::ranges::move(output.gaps, std::back_inserter(report.gaps));
  report.coverage = symbols::name_coverage(catalog, names, report.gaps);
  for (std::string& gap : report.gaps) gap = printable(gap);

  report.findings = symbols::name_findings(std::move(output.findings), model, names);
  options.suppressions.apply(report);
  if (options.wants_contention) report.contention = symbols::name_contention(model, names);
  if (options.wants_graph) report.graph = symbols::name_graph(model, report.findings, names);
  if (options.annotate) options.annotate(names, report);
  report.remarks.assign(names.remarks().begin(), names.remarks().end());
  timeline::draw(report, options.drawings, source, model, names, options.progress);
  if (catalog.processes.size() > 1) report.program = printable(catalog.processes[ProcessId{1}].program);

  std::set<pid_t> pids;
  for (const ProcessId id : catalog.processes.ids()) pids.insert(catalog.processes[id].pid);
  report.processes = pids.size();
  for (const ThreadId id : model.threads().ids())
    report.threads += model.threads()[id].stage != model::Thread::Stage::unborn ? 1 : 0;
  report.events = model.event_count();
  if (report.threads != 0) report.checked = {"deadlock", "lock-order"};
  if (report.threads != 0 && !catalog.is_foreign)
    report.checked.insert(report.checked.end(), {"missing-signal", "priority-inversion", "misuse"});
  if (report.coverage && report.coverage->modules != 0) report.checked.emplace_back("data-race");
  return report;
}

void note_untraced(const Model& model, const format::Header& header, bool was_ended_by_us,
                   Circumstances& circumstances) {
  const trace::Catalog& catalog = model.catalog();
  bool has_first = header.launched_pid == 0 && catalog.processes.size() > 1;
  for (const ProcessId id : catalog.processes.ids())
    has_first |= catalog.processes[id].pid == static_cast<pid_t>(header.launched_pid);
  std::set<std::string> programs;
  if (!has_first)
    programs.emplace(header.launched_program.data(),
                     strnlen(header.launched_program.data(), header.launched_program.size()));
  for (const auto& [birth, launch] : catalog.launches) {
    if (launch.started_as != 0 && (launch.started_as == launch.pid || launch.pid == 0)) continue;
    // One that is killed while it is being loaded has done nothing.
    if ((model.was_killed(launch.pid) || was_ended_by_us) && !launch::why_untraceable(launch.program))
      continue;
    programs.insert(launch.program);
  }
  for (const std::string& program : programs) circumstances.gaps.push_back(untraced_gap(program));
}

bool has_loaded(const trace::Catalog& catalog, std::string_view library) {
  for (const ModuleId id : catalog.modules.ids())
    if (Path(catalog.modules[id].path).filename().native().starts_with(library)) return true;
  return false;
}

void note_unseen(const trace::Catalog& catalog, Circumstances& circumstances) {
  const size_t before = circumstances.gaps.size();
  for (const auto& [what, library] : catalog.unseen) {
    circumstances.gaps.push_back(
        what == Unseen::system_v_semaphores
            ? "the program uses System V semaphores (semop), which unknot does not follow"
            : fmt::format("{} was loaded with {}, so its calls bypass unknot", library,
                          what == Unseen::deep_binding ? "RTLD_DEEPBIND" : "dlmopen"));
  }
  if (has_loaded(catalog, "libgomp")) {
    circumstances.gaps.emplace_back(
        "the program uses libgomp, whose OpenMP locks and barriers unknot cannot see");
  }
  for (const std::string_view machine : {"libjvm.so", "libcoreclr.so"}) {
    if (catalog.patches.empty() || !has_loaded(catalog, machine)) continue;
    circumstances.gaps.push_back(
        fmt::format("{} synchronizes in code that it generates, which unknot cannot see", machine));
  }
  circumstances.has_unseen_ordering = circumstances.gaps.size() > before;
}

// For a program that was killed with no launcher to look at it. It had hung if all its threads were
// waiting, the trace has nothing that would end a wait, and its code has no means to be woken from outside.
void infer_hang(trace::Recording& recording, const Model& model, const AnalysisOptions& options) {
  const trace::Catalog& catalog = model.catalog();
  std::set<ProcessId> waiting;
  for (const ThreadId id : model.threads().ids()) {
    const model::Thread& thread = model.threads()[id];
    const ProcessId process = catalog.threads[id].process;
    if (thread.stage == model::Thread::Stage::finished ||
        model.processes()[process].end != model::Process::End::unknown)
      continue;
    if (thread.stage == model::Thread::Stage::unborn && thread.creator == ThreadId::none) continue;
    if (!thread.wait || thread.wait->has_deadline() || model.is_about_to_wake(id) ||
        !recording.is_current(id))
      return;
    const ObjectId object = thread.wait->object;
    if (catalog.objects[object].traits.has(Trait::process_shared) && model.holdings()[object].holders == 0)
      return;
    waiting.insert(process);
  }
  constexpr std::array wakers = std::to_array<std::string_view>(
      {"sigaction", "signal", "__sysv_signal", "sysv_signal", "bsd_signal", "sigset", "ssignal",
       "timer_create", "mq_notify", "aio_read", "aio_write", "aio_read64", "aio_write64", "aio_fsync",
       "lio_listio", "lio_listio64", "getaddrinfo_a", "clone", "dlopen"});
  if (waiting.empty() || symbols::Names(catalog, options.debug_folders).may_import(wakers)) return;
  for (const ProcessId process : waiting) recording.set_sighting(process, Sighting::stuck);
}

}  // namespace

report::Report analyze(trace::Source& source, Model& model, const AnalysisOptions& options) {
  read_rest(source, model, options.progress);
  return conclude(source, model, {}, options);
}

report::Report analyze_recording(trace::Recording& recording, Model& model, const AnalysisOptions& options) {
  const bool is_live = recording.folder().is_live();
  is_live ? void(recording.look_again()) : recording.settle();
  read_rest(recording, model, options.progress, recording.folder().header().ended_at);
  const format::Header& header = recording.folder().header();
  const Ending ending = header.ending;
  if (!is_live && ending <= Ending::exited && recording.gaps().empty()) infer_hang(recording, model, options);

  Circumstances circumstances{.gaps = {},
                              .was_stopped = ending == Ending::timeout || ending == Ending::interrupted ||
                                             (is_live && ending == Ending::unknown)};
  if (is_live && ending != Ending::hang) {
    circumstances.gaps.emplace_back(ending == Ending::exited
                                        ? "a process that the program left behind is still running"
                                        : "the program is still running");
  }
  if (recording.gaps().empty()) note_untraced(model, header, ending > Ending::exited, circumstances);
  note_unseen(model.catalog(), circumstances);
  if ((header.losses & raw(format::Loss::races_unchecked)) != 0) {
    circumstances.gaps.emplace_back(
        "races of the threads beyond 8192 at once, or after a thread's first billion synchronizations");
  }
  report::Report report = conclude(recording, model, std::move(circumstances), options);
  if (ending == Ending::timeout) report.remarks.emplace_back("the run was stopped at its timeout");
  if (ending == Ending::interrupted) report.remarks.emplace_back("the run was interrupted");
  return report;
}

std::string untraced_gap(const std::string& program) {
  const std::string name = program.empty() ? "a program" : program;
  if (const auto why = launch::why_untraceable(program))
    return fmt::format("{} {}, so unknot cannot be loaded into it", name, *why);
  return fmt::format("{} ran without being traced: it did not load libunknot.so, or could not open the trace",
                     name);
}

}  // namespace unknot
