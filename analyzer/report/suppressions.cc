#include "analyzer/report/suppressions.h"

#include <algorithm>

#include "analyzer/base/error.h"
#include "analyzer/base/text.h"

namespace unknot::report {
namespace {

constexpr size_t largest_file = 4 << 20;

constexpr std::array sanitizer_types = std::to_array<std::string_view>(
    {"race", "race_top", "mutex", "deadlock", "thread", "signal", "called_from_lib"});

bool is_type(std::string_view type) {
  return std::ranges::count(sanitizer_types, type) != 0 || std::ranges::count(detect::kinds, type) != 0 ||
         std::ranges::count(detect::rules, type, &detect::Rule::id) != 0;
}

// ThreadSanitizer's `signal` is about unsafe calls in signal handlers, which we do not report.
bool covers(std::string_view type, const detect::Rule& rule) {
  const bool is_about_threads = rule.id == "misuse/never-joined" || rule.id == "misuse/second-join";
  if (type == "deadlock") return rule.kind() == "deadlock" || rule.kind() == "lock-order";
  if (type == "mutex") return (rule.kind() == "misuse" && !is_about_threads) || rule.id == "deadlock/relock";
  if (type == "thread") return is_about_threads;
  if (type == "race" || type == "race_top") return rule.kind() == "data-race";
  return type == "called_from_lib" || type == rule.kind() || type == rule.id;
}

bool matches_frame(std::string_view pattern, const Frame& frame) {
  return std::ranges::any_of(std::array{&frame.function, &frame.signature, &frame.file, &frame.full_file,
                                        &frame.module, &frame.full_module},
                             [pattern](const std::string* text) { return matches_pattern(pattern, *text); });
}

}  // namespace

bool matches_pattern(std::string_view pattern, std::string_view text) {
  if (text.empty()) return false;
  bool is_tied = pattern.starts_with('^');
  const bool ties_end = pattern.ends_with('$');
  pattern.remove_prefix(is_tied ? 1 : 0);
  pattern.remove_suffix(ties_end ? 1 : 0);
  for (;; is_tied = false) {
    const size_t star = pattern.find('*');
    const std::string_view piece = pattern.substr(0, star);
    if (star == std::string_view::npos && ties_end) return is_tied ? text == piece : text.ends_with(piece);
    const size_t at = is_tied && !text.starts_with(piece) ? std::string_view::npos : text.find(piece);
    if (at == std::string_view::npos || star == std::string_view::npos) return at != std::string_view::npos;
    text.remove_prefix(at + piece.size());
    pattern.remove_prefix(star + 1);
  }
}

void Suppressions::load(const Path& file) {
  parse(read_text_file(file, "suppression file", largest_file), file.string());
}

void Suppressions::parse(std::string_view text, std::string_view file_name) {
  for_each_line(text, [&](size_t number, std::string_view line) {
    if (line.empty() || line[0] == '#') return;
    const size_t colon = line.find(':');
    if (colon == std::string_view::npos) {
      throw Error("{}:{}: expected 'type:pattern', such as 'deadlock:transfer', but found '{}'", file_name,
                  number, line.substr(0, 60));
    }
    Entry entry{lowercase(trimmed(line.substr(0, colon))), printable(trimmed(line.substr(colon + 1)))};
    if (!is_type(entry.type)) {
      throw Error("{}:{}: unknown type '{}'; the types are {}, {}, and the id of any rule", file_name, number,
                  entry.type.substr(0, 40), fmt::join(sanitizer_types, ", "),
                  fmt::join(detect::kinds.begin() + 1, detect::kinds.end(), ", "));
    }
    if (entry.pattern.empty())
      throw Error("{}:{}: the pattern is empty; '*' matches everything", file_name, number);
    entries_.push_back(std::move(entry));
  });
}

bool Suppressions::matches(const Finding& finding) const {
  if (baseline_.has(finding)) return true;
  return std::ranges::any_of(entries_, [&](const Entry& entry) {
    if (!covers(entry.type, *finding.rule.rule)) return false;
    const bool is_for_library = entry.type == "called_from_lib";
    const auto in_step = [&](const Step& step) {
      if (step.is_bystander || step.stack.empty()) return false;
      if (is_for_library)
        return matches_pattern(entry.pattern, step.stack[0].module) ||
               matches_pattern(entry.pattern, step.stack[0].full_module);
      if (entry.type == "race_top") return matches_frame(entry.pattern, step.stack[0]);
      return std::ranges::any_of(step.stack,
                                 [&](const Frame& frame) { return matches_frame(entry.pattern, frame); });
    };
    const auto in_name = [&](const Object& object) {
      const std::string_view variable =
          std::string_view(object.name).substr(0, object.name.find_first_of(".["));
      return object.origin.empty() &&
             (matches_pattern(entry.pattern, object.name) || matches_pattern(entry.pattern, variable));
    };
    return std::ranges::any_of(finding.steps, in_step) ||
           (!is_for_library && (entry.pattern == "*" || std::ranges::any_of(finding.objects, in_name)));
  });
}

void Suppressions::apply(Report& report) const {
  for (const Finding& finding : report.findings) {
    if (baseline_.has(finding))
      report.known.push_back({finding.rule, finding.severity, finding.fingerprint, finding.message});
  }
  report.suppressed +=
      std::erase_if(report.findings, [this](const Finding& finding) { return matches(finding); });
}

std::string suppression_for(const Finding& finding) {
  // Whether a cycle closes, and which way a signal is lost, may differ from run to run. A note's line must
  // not hide an error.
  const std::string_view kind = finding.rule->kind();
  const std::string_view type = finding.severity == Severity::note           ? finding.rule->id
                                : kind == "deadlock" || kind == "lock-order" ? "deadlock"
                                : kind == "data-race"                        ? "race"
                                : kind == "missing-signal"                   ? kind
                                                                             : finding.rule->id;
  // `main` is in half of all stacks, so it is among the last resorts.
  enum Rank { racing_variable, function, variable, main_function, module };
  std::vector<std::pair<Rank, std::string_view>> names;
  for (const Object& object : finding.objects) {
    if (object.origin.empty() && object.name.find_first_of(" +#") == std::string::npos)
      names.emplace_back(type == "race" ? racing_variable : variable, object.name);
  }
  for (const Step& step : finding.steps) {
    const Frame* frame = user_frame(step.stack);
    if (step.is_bystander || frame == nullptr) continue;
    names.emplace_back(frame->function == "main" || frame->is_library ? main_function : function,
                       frame->function);
    names.emplace_back(module, frame->module);
  }
  std::erase_if(names, [](const auto& name) { return name.second.empty(); });
  const auto best = std::ranges::min_element(names);
  return best != names.end() ? fmt::format("{}:^{}$", type, best->second) : fmt::format("{}:*", type);
}

}  // namespace unknot::report
