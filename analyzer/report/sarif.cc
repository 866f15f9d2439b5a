// SARIF 2.1.0, as GitHub's code scanning and editors read it.
#include <charconv>
#include <map>

#include "analyzer/base/files.h"
#include "analyzer/report/explanations.h"
#include "analyzer/report/formats.h"
#include "analyzer/report/json_tree.h"

namespace unknot::report {
namespace {

namespace fs = std::filesystem;

// In a message, braces mark a placeholder and "[text](target)" is a link.
Json message_of(std::string_view text) {
  std::string result;
  for (const char letter : text) {
    if (letter == '(' && result.ends_with(']')) result += ' ';
    result.append(letter == '{' || letter == '}' ? 2 : 1, letter);
  }
  return {{"text", result}};
}

// The name that printable() was given.
Path path_behind(std::string_view shown) {
  std::string bytes;
  while (!shown.empty()) {
    uint8_t byte = 0;
    const bool is_escape = shown.size() >= 4 && shown.starts_with("\\x") &&
                           std::from_chars(&shown[2], &shown[2] + 2, byte, 16).ptr == &shown[2] + 2;
    bytes += is_escape ? static_cast<char>(byte) : shown[0];
    shown.remove_prefix(is_escape ? 4 : 1);
  }
  return Path(bytes).lexically_normal();
}

std::string uri_of(const Path& path) {
  std::string uri;
  for (const char letter : path.native()) {
    const auto byte = static_cast<uint8_t>(letter);
    const bool is_plain = (byte < 0x80 && std::isalnum(byte) != 0) ||
                          std::string_view("/-._~").find(letter) != std::string::npos;
    uri += is_plain ? std::string(1, letter) : fmt::format("%{:02X}", byte);
  }
  return uri;
}

std::optional<Path> repository_around(Path folder) {
  for (std::error_code ignored; folder.has_relative_path(); folder = folder.parent_path()) {
    if (fs::exists(folder / ".git", ignored)) return folder;
  }
  return std::nullopt;
}

// Readers look a file up from the top of its repository, while tests are mostly run in a build folder.
class Roots {
 public:
  Roots() {
    std::error_code ignored;
    here_ = fs::current_path(ignored);
    repository_ = repository_around(here_);
  }

  Json artifact_of(const Path& file) {
    if (file.is_relative()) return {{"uri", uri_of(file)}};
    const auto holds_it = [&](const Path& folder) {
      return file.native().starts_with((folder / "").native());
    };
    const Path root =
        repository_ && holds_it(*repository_)
            ? *repository_
            : repository_around(file.parent_path())
                  .value_or(here_.has_relative_path() && holds_it(here_) ? here_ : file.parent_path());
    const std::string id = ids_.empty() ? "SRCROOT" : fmt::format("SRCROOT{}", ids_.size() + 1);
    return {{"uri", uri_of(file.lexically_relative(root))},
            {"uriBaseId", ids_.try_emplace(root, id).first->second}};
  }

  Json bases() const {
    Json bases = Json::object();
    for (const auto& [root, id] : ids_) bases[id] = {{"uri", "file://" + uri_of(root / "")}};
    return bases;
  }

 private:
  Path here_;
  std::optional<Path> repository_;
  std::map<Path, std::string> ids_;
};

Json location_of(const Frame* frame, Roots& roots) {
  Json location = Json::object();
  if (frame == nullptr) return location;
  if (frame->line > 0 && !frame->full_file.empty()) {
    Json region{{"startLine", frame->line}};
    if (!frame->source.empty()) region["snippet"] = {{"text", frame->source}};
    location["physicalLocation"] = {{"artifactLocation", roots.artifact_of(path_behind(frame->full_file))},
                                    {"region", std::move(region)}};
  } else if (!frame->full_module.empty()) {
    location["physicalLocation"] = {{"artifactLocation", roots.artifact_of(path_behind(frame->full_module))},
                                    {"address", {{"relativeAddress", frame->offset}}}};
  }
  if (!frame->function.empty())
    location["logicalLocations"] =
        Json::array({{{"fullyQualifiedName", frame->function}, {"kind", "function"}}});
  return location;
}

Json location_of(const std::string& thread, const std::string& text, const Frame* frame, Roots& roots) {
  Json location = location_of(frame, roots);
  location["message"] = message_of(thread + " " + text);
  return location;
}

// GitHub refuses a result that has no file.
Json first_location(const Finding& finding, const Report& report, Roots& roots) {
  const auto rank = [](const Step& step) {
    const Frame* frame = user_frame(step.stack);
    return std::tuple(frame == nullptr, frame != nullptr && frame->is_library,
                      frame != nullptr && frame->line == 0, step.is_bystander,
                      step.text.starts_with("holds "));
  };
  const auto step = std::ranges::min_element(finding.steps, {}, rank);
  Json location = location_of(step != finding.steps.end() ? user_frame(step->stack) : nullptr, roots);
  if (!location.contains("physicalLocation")) {
    location["physicalLocation"] = {
        {"artifactLocation",
         roots.artifact_of(path_behind(report.program.empty() ? "trace" : report.program))}};
  }
  return location;
}

// One thread flow a thread, with one order across them.
class CodeFlow {
 public:
  void add(const std::string& thread, Json location) {
    const auto [known, is_new] = numbers_.try_emplace(thread, flows_.size());
    if (is_new)
      flows_.push_back({{"id", thread}, {"message", message_of(thread)}, {"locations", Json::array()}});
    flows_[known->second]["locations"].push_back(
        {{"executionOrder", ++order_}, {"location", std::move(location)}});
  }

  void add_to(Json& result, std::string_view title) {
    if (flows_.empty()) return;
    result["codeFlows"].push_back({{"message", message_of(title)}, {"threadFlows", std::move(flows_)}});
  }

 private:
  Json flows_ = Json::array();
  std::map<std::string, size_t> numbers_;
  size_t order_ = 0;
};

Json result_of(const Finding& finding, size_t rule_index, const Report& report, Roots& roots) {
  Json result{{"ruleId", finding.rule->id},
              {"ruleIndex", rule_index},
              {"level", name_of(finding.severity)},
              {"message", message_of(finding.message)},
              {"locations", Json::array({first_location(finding, report, roots)})},
              {"partialFingerprints", {{"unknot/v1", finding.fingerprint}}},
              {"properties", {{"evidence", name_of(finding.evidence)}}}};
  if (!finding.command.empty()) result["properties"]["command"] = finding.command;
  CodeFlow steps;
  for (size_t i = 0; i < std::min<size_t>(finding.steps.size(), 200); ++i) {
    const Step& step = finding.steps[i];
    steps.add(step.thread, location_of(step.thread, step.text, user_frame(step.stack), roots));
  }
  steps.add_to(result, "What each thread does");
  if (finding.story) {
    CodeFlow schedule;
    const std::vector<Story::Step>& all = finding.story->steps;
    for (size_t i = all.size() - std::min<size_t>(all.size(), 200); i < all.size(); ++i)
      schedule.add(all[i].thread, location_of(all[i].thread, all[i].text, &all[i].place, roots));
    schedule.add_to(result, "How the schedule ends");
  }
  return result;
}

Json json_of(const detect::Rule& rule, Severity severity) {
  const Explanation& explanation = explanation_of(rule);
  std::string way(rule.id.substr(rule.id.find('/') + 1));
  std::ranges::replace(way, '-', ' ');
  return {{"id", rule.id},
          {"shortDescription", message_of(fmt::format("{}: {}", explanation.title, way))},
          {"fullDescription", message_of(explanation.text)},
          {"help", message_of(rule.hint)},
          {"defaultConfiguration", {{"level", name_of(severity)}}},
          {"properties", {{"tags", Json::array({"concurrency", rule.kind()})}}}};
}

Json invocation_of(const Report& report) {
  Json notifications = Json::array();
  for (const std::string& gap : report.gaps)
    notifications.push_back({{"level", "error"}, {"message", message_of("Not checked: " + gap)}});
  for (const std::string& remark : report.remarks)
    notifications.push_back({{"level", "note"}, {"message", message_of(remark)}});
  return {{"executionSuccessful", report.verdict() != Verdict::incomplete},
          {"toolExecutionNotifications", std::move(notifications)}};
}

}  // namespace

std::string to_sarif(const Report& report) {
  Roots roots;
  Json rules = Json::array();
  Json results = Json::array();
  std::map<std::string_view, size_t> indices;
  for (const Finding& finding : report.findings) {
    const auto [known, is_new] = indices.try_emplace(finding.rule->id, rules.size());
    if (is_new) rules.push_back(json_of(*finding.rule.rule, finding.severity));
    results.push_back(result_of(finding, known->second, report, roots));
  }
  Json run{
      {"tool", {{"driver", {{"name", "unknot"}, {"version", UNKNOT_VERSION}, {"rules", std::move(rules)}}}}},
      {"invocations", Json::array({invocation_of(report)})},
      {"originalUriBaseIds", roots.bases()},
      {"results", std::move(results)},
      {"properties", {{"verdict", name_of(report.verdict())}, {"checked", report.checked}}}};
  return text_of({{"$schema", "https://json.schemastore.org/sarif-2.1.0.json"},
                  {"version", "2.1.0"},
                  {"runs", Json::array({std::move(run)})}});
}

}  // namespace unknot::report
