#include "analyzer/explore/inspection.h"

#include "analyzer/base/text.h"
#include "analyzer/explore/endings.h"
#include "analyzer/explore/story.h"

namespace unknot::explore {
namespace {

using detect::Severity;

constexpr uint32_t told_steps = 2000;
// Enough to see a loop go round.
constexpr uint32_t told_after_turns = 60;

void read_all(const Trial& trial, trace::Recording& recording, model::Model& model) {
  recording.settle();
  for (auto events = recording.read(); !events.empty(); events = recording.read()) model.apply(events);
  sight_processes(trial, recording);
}

schedule::Tag tag_of(const trace::Catalog& catalog, ObjectId object) {
  return schedule::tag_of(static_cast<schedule::Key>(catalog.objects[object].address));
}

Symptom symptom_of(const detect::Finding& finding, const Trial& trial, const trace::Catalog& catalog) {
  std::set<uint64_t> places;
  for (const detect::Anchor& anchor : finding.anchors) {
    const std::vector<trace::ReturnAddress>& stack = catalog.sites[anchor.site].stack;
    if (!stack.empty()) places.insert(stack[0].offset);
  }
  const std::string_view kind = finding.rule->kind();
  // Which way a signal was lost may change while its schedule is shrunk.
  Symptom symptom{finding.rule->id,
                  fmt::format("{} {} {}", kind == "missing-signal" ? kind : finding.rule->id,
                              fmt::join(places, " "), trial.result.last_words.data()),
                  0, finding.severity == Severity::error,
                  kind == "data-race" || kind == "livelock" || kind == "starvation"};
  for (const ObjectId object : finding.objects)
    symptom.variant += uint64_t{raw(tag_of(catalog, object))} * 0x9e3779b1 >> 8;
  return symptom;
}

std::vector<std::string> last_lines(const Trial& trial) {
  constexpr size_t most_lines = 20;
  constexpr size_t longest_line = 200;
  std::vector<std::string> lines;
  for (std::string_view text : {std::string_view(trial.output), std::string_view(trial.errors)}) {
    std::vector<std::string> own;
    if (text.ends_with('\n')) text.remove_suffix(1);
    while (!text.empty() && own.size() < most_lines) {
      const size_t start = text.rfind('\n') + 1;
      own.push_back(printable(text.substr(start, longest_line)));
      text = text.substr(0, std::max<size_t>(start, 1) - 1);
    }
    if (!text.empty()) own.emplace_back("...");
    lines.insert(lines.end(), own.rbegin(), own.rend());
  }
  return lines;
}

}  // namespace

Glance glance_at(const Trial& trial, const Worker& worker, bool finds_races) {
  trace::Recording recording(worker.trace());
  model::Model model(recording.catalog());
  read_all(trial, recording, model);
  model.close();
  const trace::Catalog& catalog = model.catalog();
  const detect::WaitGraph waits(model, recording);
  const std::optional<model::Requests> requests = model::gather_requests(model, recording, [](auto&&...) {});
  detect::Output output = detect::run_detectors({model, waits, requests, false, false, false,
                                                 [](const trace::Race&) { return format::Answer::unknown; }});
  Glance glance;
  for (const detect::Finding& finding : output.findings) {
    if (finding.rule->kind() != "lock-order" || finding.rule == "lock-order/one-thread") continue;
    glance.has_prediction |= finding.severity == Severity::error;
    for (const detect::Dependency& edge : finding.dependencies)
      glance.aims.push_back({tag_of(catalog, edge.held), tag_of(catalog, edge.wanted)});
  }
  amend(trial, finds_races, recording, model, output);
  for (const detect::Finding& finding : output.findings)
    glance.symptoms.push_back(symptom_of(finding, trial, catalog));
  std::ranges::move(recording.gaps(), std::back_inserter(output.gaps));
  for (const auto& [what, library] : catalog.unseen)
    output.gaps.push_back(fmt::format("{} {}", raw(what), library));
  for (const auto& [birth, launch] : catalog.launches) {
    if (launch.started_as == 0) output.gaps.push_back(launch.program);
  }
  for (const std::string& gap : output.gaps) glance.symptoms.push_back({{}, gap});
  return glance;
}

Order detailed_order(const Schedule& schedule) {
  const auto steps = static_cast<uint32_t>(std::min<uint64_t>(schedule.steps(), INT32_MAX));
  return {schedule,
          {.siege_rounds = siege_rounds,
           .is_detailed = true,
           .tell_from = steps - std::min(steps, told_steps),
           .tell_until = steps + told_after_turns}};
}

report::Report report_on(const Trial& trial, const Worker& worker, bool finds_races, AnalysisOptions options,
                         bool tells_anyway) {
  trace::Recording recording(worker.trace(), trace::Folder::Access::annotate);
  model::Model model(recording.catalog());
  read_all(trial, recording, model);
  // The server keeps the trace open, and the scheduler knows better than any inference how the run ended.
  recording.folder().header().ending = format::Ending::hang;
  options.amend = [&](detect::Output& output) { amend(trial, finds_races, recording, model, output); };
  options.annotate = [&](symbols::Names& names, report::Report& report) {
    if (report.count(Severity::error) == 0 && !tells_anyway) return;
    Tale tale = tell(recording, names);
    tale.story.switches = trial.schedule.switches();
    tale.story.left_out = detailed_order(trial.schedule).plan.tell_from;
    tale.story.output = last_lines(trial);
    for (report::Finding& finding : report.findings) {
      if (finding.severity == Severity::error) tale.attach_to(finding);
    }
    if (report.count(Severity::error) == 0) report.story = std::move(tale.story);
  };
  report::Report report = analyze_recording(recording, model, options);
  if (!finds_races) {
    report.coverage.reset();
    std::erase(report.checked, "data-race");
  }
  if (!report.checked.empty()) report.checked.insert(report.checked.end(), {"crash", "livelock"});
  return report;
}

}  // namespace unknot::explore
