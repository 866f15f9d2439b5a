// The waits that no other detector has accounted for, in a run that hung or was stopped.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/detect/detector.h"

namespace unknot::detect {
namespace {

void add_wait(const Input& input, Finding& finding, ThreadId thread, bool is_bystander) {
  Step step = wait_step(input.model, thread);
  const model::Wait& wait = wait_of(input.model, thread);
  if (input.model.holdings()[wait.object].role == model::Role::lock) {
    std::vector<ThreadId> owners;
    for (const model::Holder& holder : input.model.holdings().holders_of(wait.object))
      owners.push_back(holder.thread);
    if (!owners.empty()) step.text += fmt::format(", held by {}", listed(placeholders(owners)));
  }
  if (wait.has_deadline()) step.text += " (with a deadline)";
  step.is_bystander = is_bystander;
  finding.steps.push_back(std::move(step));
  finding.objects.push_back(wait.object);
}

}  // namespace

void find_unexplained_waits(const Input& input, Output& output) {
  const trace::Catalog& catalog = input.model.catalog();
  bool is_stuck = false;
  for (const ProcessId process : catalog.processes.ids())
    is_stuck |= catalog.processes[process].sighting == Sighting::stuck;
  if (is_stuck && output.explained.empty()) {
    output.findings.push_back(
        {.rule = "deadlock/unseen",
         .message = input.has_lost_events
                        ? "no thread can ever go on, but the trace lacks the events that would say why"
                        : "no thread can ever go on: they wait in calls that unknot does not follow"});
  }
  for (const ThreadId thread : input.waits.sleepers()) {
    if (!output.findings.empty() && output.explained.insert(thread).second)
      add_wait(input, output.findings.front(), thread, true);
  }
  if (!input.was_stopped) return;
  Finding finding{.rule = "deadlock/still-waiting", .severity = Severity::note};
  for (const ThreadId thread : input.waits.waiters()) {
    if (!output.explained.contains(thread)) add_wait(input, finding, thread, false);
  }
  finding.message =
      fmt::format("{} {} waiting when the run was stopped", counted(finding.steps.size(), "thread"),
                  finding.steps.size() == 1 ? "was" : "were");
  if (!finding.steps.empty()) output.findings.push_back(std::move(finding));
}

}  // namespace unknot::detect
