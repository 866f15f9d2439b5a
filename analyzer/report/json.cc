// The report for programs. Keys may be added; none is ever renamed or removed.
#include <nlohmann/json.hpp>

#include "analyzer/report/formats.h"

namespace unknot::report {
namespace {

using Json = nlohmann::ordered_json;

constexpr int schema = 1;

template <typename Item, typename Convert>
Json list_of(const std::vector<Item>& items, Convert convert) {
  Json list = Json::array();
  for (const Item& item : items) list.push_back(convert(item));
  return list;
}

Json or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json json_of(const Stack& stack) {
  return list_of(stack, [](const Frame& frame) {
    return Json{{"function", or_null(frame.function)},
                {"file", or_null(frame.file)},
                {"line", frame.line != 0 ? Json(frame.line) : Json()},
                {"module", or_null(frame.module)},
                {"offset", frame.offset},
                {"library", frame.is_library}};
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
  Json result{{"kind", finding.rule->kind()},
              {"rule", finding.rule->id},
              {"severity", name_of(finding.severity)},
              {"evidence", name_of(finding.evidence)},
              {"fingerprint", finding.fingerprint},
              {"message", finding.message},
              {"hint", finding.rule->hint},
              {"objects", list_of(finding.objects,
                                  [](const Object& object) {
                                    return Json{{"name", object.name}, {"type", object.type}};
                                  })},
              {"steps", list_of(finding.steps, [](const Step& step) {
                 return Json{{"thread", step.thread},
                             {"text", step.text},
                             {"bystander", step.is_bystander},
                             {"stack", json_of(step.stack)}};
               })}};
  for (const detect::Detail& detail : finding.details) {
    std::visit([&](const auto& value) { result[std::string(detail.key)] = value; }, detail.value);
  }
  if (!finding.schedule.empty()) result["schedule"] = finding.schedule;
  if (!finding.command.empty()) result["command"] = finding.command;
  if (finding.story) result["story"] = json_of(*finding.story);
  return result;
}

}  // namespace

std::string to_json(const Report& report) {
  Json result{
      {"schema", schema},
      {"verdict", name_of(report.verdict())},
      {"checked", report.checked},
      {"gaps", report.gaps},
      {"remarks", report.remarks},
      {"suppressed", report.suppressed},
      {"recorded", {{"processes", report.processes}, {"threads", report.threads}, {"events", report.events}}},
      {"findings", list_of(report.findings, [](const Finding& finding) { return json_of(finding); })}};
  if (report.explored) result["explored"] = json_of(*report.explored);
  if (report.story) result["story"] = json_of(*report.story);
  if (report.contention) {
    result["contention"] = list_of(*report.contention, [](const Contention& row) {
      return Json{{"lock", row.lock},
                  {"waits", row.count},
                  {"total_wait_ns", row.total},
                  {"longest_wait_ns", row.longest},
                  {"stack", json_of(row.stack)}};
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
  return result.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace unknot::report
