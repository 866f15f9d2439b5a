#include "analyzer/grade/judge/evidence.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "analyzer/base/text.h"
#include "analyzer/detect/rules.h"

namespace unknot::grade {
namespace {

using Json = nlohmann::json;
using Ending = Evidence::Outcome::Ending;

constexpr size_t largest_report = 32 << 20;
constexpr int deepest_report = 16;
constexpr size_t most_items = 50;

std::string line_at(const Json& object, const char* key) { return brief(object.value(key, "")); }

const Json& list_at(const Json& object, const char* key) {
  static const Json none = Json::array();
  return object.contains(key) ? object.at(key) : none;
}

Ending ending_of(std::string_view name) {
  constexpr std::array names{"exited", "endless", "error", "step-limit", "output-limit", "time-limit"};
  return static_cast<Ending>(std::ranges::find(names, name) - names.begin());
}

void read_exploration(const Json& explored, Evidence& evidence) {
  evidence.schedules = explored.at("schedules");
  evidence.is_complete = explored.at("complete");
  evidence.claim = brief(explored.value("claim", ""), 600);
  for (const Json& one : list_at(explored, "outcomes")) {
    evidence.outcomes.push_back({ending_of(one.value("ending", "")), one.at("status"), one.at("count"),
                                 one.value("stdout", ""), one.value("schedule", "")});
  }
  for (const Json& one : list_at(explored, "requirements")) {
    if (evidence.requirements.size() == most_items) break;
    const std::string verdict = line_at(one, "verdict");
    const std::string detail = line_at(one, "detail");
    evidence.requirements.push_back({line_at(one, "name"), verdict != "not judged",
                                     detail.empty() ? verdict : fmt::format("{} ({})", verdict, detail)});
  }
}

}  // namespace

std::optional<Evidence> read_evidence(std::string_view json) try {
  if (json.size() > largest_report) return std::nullopt;
  const Json report = Json::parse(json, [](int depth, Json::parse_event_t, const Json&) {
    return depth <= deepest_report ? true : throw Error("too deep");
  });
  Evidence evidence;
  for (const Json& gap : report.at("gaps"))
    if (evidence.gaps.size() < most_items) evidence.gaps.push_back(brief(gap.get<std::string>()));
  for (const Json& finding : report.at("findings")) {
    const std::string kind = finding.at("kind");
    if (std::ranges::count(detect::kinds, kind) == 0) return std::nullopt;
    if (finding.at("severity") != "error" ||
        static_cast<size_t>(std::ranges::count(evidence.errors, kind, &Evidence::Error::kind)) == most_items)
      continue;
    evidence.errors.push_back({kind, line_at(finding, "rule"), line_at(finding, "message"),
                               finding.at("evidence") == "observed", finding.value("schedule", "")});
  }
  if (report.contains("status")) evidence.status = report.at("status").get<int>();
  if (report.contains("explored")) read_exploration(report.at("explored"), evidence);
  for (const Json& primitive :
       list_at(report.contains("explored") ? report.at("explored") : report, "called"))
    evidence.called.insert(primitive.get<std::string>());
  return evidence;
} catch (const std::exception&) {
  return std::nullopt;
}

std::string brief(std::string_view text, size_t most) { return printable(clipped(text, most)); }

std::string excerpt(std::string_view text, size_t most_lines) {
  if (text.ends_with('\n')) text.remove_suffix(1);
  const size_t count = text.empty() ? 0 : std::ranges::count(text, '\n') + 1;
  const size_t last = most_lines / 4;
  const size_t first = most_lines - last;
  std::string result;
  for (size_t number = 0; number < count; ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    if (number < first || number + last >= count) {
      std::string shown(line.substr(0, 2000));
      std::ranges::replace(shown, '\t', ' ');
      result += brief(shown, 1000) + '\n';
    } else if (number == first) {
      result += fmt::format("[{} left out]\n", counted(count - most_lines, "line"));
    }
  }
  return result;
}

}  // namespace unknot::grade
