#include "analyzer/report/suppressions.h"

#include <algorithm>
#include <cstring>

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
  std::optional<std::string> content = read_file(file, largest_file);
  if (!content && errno == EFBIG)
    throw Error("{} is larger than the 4 MiB that a suppression file may be", file.string());
  if (!content) throw Error("cannot read the suppressions in {}: {}", file.string(), std::strerror(errno));
  try {
    *content = decode_text(std::move(*content));
  } catch (const Error& error) {
    throw Error("{}: {}", file.string(), error.what());
  }
  parse(*content, file.string());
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
  report.suppressed +=
      std::erase_if(report.findings, [this](const Finding& finding) { return matches(finding); });
}

}  // namespace unknot::report
