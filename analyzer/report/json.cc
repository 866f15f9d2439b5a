// The report for programs. Keys may be added; none is ever renamed or removed.
#include "analyzer/report/formats.h"
#include "analyzer/report/json_tree.h"
#include "analyzer/report/suppressions.h"

namespace unknot::report {
namespace {

constexpr int schema = 1;

Json or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json json_of(const Stack& stack) {
  return list_of(stack, [](const Frame& frame) {
    return Json{{"function", or_null(frame.function)},
                {"file", or_null(frame.file)},
                {"line", frame.line != 0 ? Json(frame.line) : Json()},
                {"module", or_null(frame.module)},
                {"offset", frame.offset},
                {"library", frame.is_library},
                {"source", or_null(frame.source)}};
  });
}

Json json_of(const Story::Step& step) {
  return Json{{"thread", step.thread},
              {"text", step.text},
              {"key", step.is_key},
              {"function", or_null(step.place.function)},
              {"file", or_null(step.place.file)},
              {"line", step.place.line != 0 ? Json(step.place.line) : Json()},
              {"source", or_null(step.place.source)},
              {"holdings", list_of(step.holdings,
                                   [](const Story::Holding& holding) {
                                     return Json{{"lock", holding.lock}, {"thread", holding.thread}};
                                   })},
              {"semaphores", list_of(step.counts, [](const Story::Count& count) {
                 return Json{{"name", count.semaphore}, {"value", count.value}};
               })}};
}

Json json_of(const Story& story) {
  return Json{{"threads", story.threads},
              {"switches", story.switches},
              {"left_out", story.left_out},
              {"output", story.output},
              {"steps", list_of(story.steps, [](const Story::Step& step) { return json_of(step); })}};
}

Json json_of(const Exploration& explored) {
  Json result{{"schedules", explored.schedules},
              {"exhaustive", explored.is_exhaustive},
              {"complete", explored.is_complete},
              {"claim", explored.claim},
              {"called", explored.called}};
  if (!explored.requirements.empty()) {
    result["requirements"] = list_of(explored.requirements, [](const Requirement& one) {
      return Json{{"name", one.name}, {"verdict", one.verdict}, {"detail", one.detail}};
    });
    result["most_overtakings"] = explored.most_overtakings;
  }
  if (explored.outcomes) {
    result["outcomes"] = list_of(*explored.outcomes, [](const Outcome& one) {
      return Json{{"ending", one.ending},
                  {"status", one.status},
                  {"count", one.count},
                  {"stdout", one.output},
                  {"schedule", one.schedule}};
    });
  }
  return result;
}

Json json_of(const Finding& finding) {
  Json result{
      {"kind", finding.rule->kind()},
      {"rule", finding.rule->id},
      {"severity", name_of(finding.severity)},
      {"evidence", name_of(finding.evidence)},
      {"fingerprint", finding.fingerprint},
      {"message", finding.message},
      {"hint", finding.rule->hint},
      {"objects",
       list_of(
           finding.objects,
           [](const Object& object) {
             return Json{{"name", object.name}, {"type", object.type}, {"origin", or_null(object.origin)}};
           })},
      {"steps", list_of(finding.steps, [](const Step& step) {
         return Json{{"thread", step.thread},
                     {"text", step.text},
                     {"bystander", step.is_bystander},
                     {"stack", json_of(step.stack)}};
       })}};
  result["threads"] = list_of(finding.threads, [](const ThreadOrigin& origin) {
    return Json{{"thread", origin.thread}, {"origin", origin.text}};
  });
  result["suppression"] = suppression_for(finding);
  for (const detect::Detail& detail : finding.details) {
    std::visit([&](const auto& value) { result[std::string(detail.key)] = value; }, detail.value);
  }
  if (!finding.schedule.empty()) result["schedule"] = finding.schedule;
  if (!finding.command.empty()) result["command"] = finding.command;
  if (finding.story) result["story"] = json_of(*finding.story);
  return result;
}

}  // namespace

Json json_of(const std::vector<Contention>& table) {
  return list_of(table, [](const Contention& row) {
    return Json{{"lock", row.lock},
                {"waits", row.count},
                {"total_wait_ns", row.total},
                {"longest_wait_ns", row.longest},
                {"stack", json_of(row.stack)}};
  });
}

Json json_of(const Report& report) {
  Json result{
      {"schema", schema},
      {"verdict", name_of(report.verdict())},
      {"program", or_null(report.program)},
      {"checked", report.checked},
      {"gaps", report.gaps},
      {"remarks", report.remarks},
      {"suppressed", report.suppressed},
      {"recorded", {{"processes", report.processes}, {"threads", report.threads}, {"events", report.events}}},
      {"findings", list_of(report.findings, [](const Finding& finding) { return json_of(finding); })}};
  if (report.called) result["called"] = *report.called;
  if (report.status) result["status"] = *report.status;
  if (report.explored) result["explored"] = json_of(*report.explored);
  if (report.story) result["story"] = json_of(*report.story);
  if (report.contention) result["contention"] = json_of(*report.contention);
  if (!report.known.empty()) {
    result["known"] = list_of(report.known, [](const KnownFinding& known) {
      return Json{{"rule", known.rule->id},
                  {"severity", name_of(known.severity)},
                  {"fingerprint", known.fingerprint},
                  {"message", known.message}};
    });
  }
  if (const std::optional<Coverage>& coverage = report.coverage) {
    const auto json_of_skipped = [](const Coverage::Skipped& one) {
      return Json{{"module", one.module}, {"function", or_null(one.function)}, {"reason", one.reason}};
    };
    result["patched"] = {{"modules", coverage->modules},
                         {"accesses", coverage->accesses},
                         {"hooked", coverage->hooked},
                         {"share", coverage->share()},
                         {"skipped", list_of(coverage->skipped, json_of_skipped)},
                         {"more_skipped", coverage->unnamed_skipped}};
  }
  return result;
}

std::string text_of(const Json& json, int indent) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace) + '\n';
}

std::string to_json(const Report& report) { return text_of(json_of(report)); }

}  // namespace unknot::report
