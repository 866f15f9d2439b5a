// What a detector returns. It speaks of threads, objects and sites by id; symbols/ gives them names.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <variant>

#include "analyzer/base/ids.h"
#include "analyzer/detect/rules.h"

namespace unknot::detect {

enum class Severity : uint8_t { error, note };
enum class Evidence : uint8_t { observed, predicted };

struct Step {
  ThreadId thread{};
  std::string text;
  SiteId site{};
  bool is_bystander = false;  // it only waits behind the others
};

// A place in the code that makes this finding the bug that it is. With `outer`, that is where the two
// stacks part: the function that takes one lock inside the other, whoever called it.
struct Anchor {
  SiteId site{};
  SiteId outer{};
  bool is_loop = false;  // the thread may have been at any of its lines, so only the function counts
};

// An edge of the lock graph that is part of the finding.
struct Dependency {
  ObjectId held{};
  ObjectId wanted{};
  ThreadId thread{};
  SiteId site{};
};

// A further key of the JSON finding.
struct Detail {
  std::string_view key;
  std::variant<int64_t, std::vector<std::string>> value;
};

struct Finding {
  RuleId rule;
  Severity severity = Severity::error;
  Evidence evidence = Evidence::observed;
  std::string message{};
  std::vector<ObjectId> objects{};  // repeats and `none` are dropped later
  std::vector<Step> steps{};
  std::vector<Anchor> anchors{};
  std::vector<Dependency> dependencies{};
  std::vector<Detail> details{};
};

// In a detector's text, an id is formatted as a placeholder: the mark, 'T' or 'O', the number, the mark.
constexpr char placeholder_mark = '\x01';

template <typename Id>
std::vector<std::string> placeholders(const std::vector<Id>& ids) {
  std::vector<std::string> texts;
  texts.reserve(ids.size());
  for (const Id id : ids) texts.push_back(fmt::format("{}", id));
  return texts;
}

template <char Letter>
struct PlaceholderFormatter {
  static constexpr auto parse(fmt::format_parse_context& context) { return context.begin(); }
  static auto format(auto id, fmt::format_context& context) {
    // Not format_to, which would compile all of fmt into each detector.
    const std::string text = fmt::format("{0}{1}{2}{0}", placeholder_mark, Letter, raw(id));
    return std::copy(text.begin(), text.end(), context.out());
  }
};

}  // namespace unknot::detect

template <>
struct fmt::formatter<unknot::ThreadId> : unknot::detect::PlaceholderFormatter<'T'> {};
template <>
struct fmt::formatter<unknot::ObjectId> : unknot::detect::PlaceholderFormatter<'O'> {};
