// A report with everything named, as the formats get it. Every string in it is printable().
#pragma once

#include <optional>

#include "analyzer/detect/finding.h"

namespace unknot::report {

using detect::Evidence;
using detect::Severity;

struct Frame {
  std::string function{};  // each is empty or zero where unknown
  std::string file{};
  int line = 0;
  std::string module{};
  uint64_t offset = 0;
  bool is_library = false;
  int function_line = 0;  // where the function is declared
  std::string source{};   // the text of the line
  // The long forms, which ThreadSanitizer prints, and so suppressions are written against.
  std::string signature{};
  std::string full_file{};
  std::string full_module{};

  // "bank.c:14", or else "bank+0x1234".
  std::string place() const;
};

// Innermost first.
using Stack = std::vector<Frame>;

// The innermost frame in the user's own code, or else the best there is. Null if the stack is empty.
const Frame* user_frame(const Stack& stack);

struct Step {
  std::string thread;
  std::string text;
  Stack stack;
  bool is_bystander = false;
};

struct Object {
  std::string name;
  std::string_view type;
  std::string origin{};  // in words, for an object that has no name of its own
};

struct ThreadOrigin {
  std::string thread;
  std::string text;
};

struct Finding {
  detect::RuleId rule;
  Severity severity;
  Evidence evidence;
  std::string fingerprint{};
  std::string message{};
  std::vector<Object> objects{};
  std::vector<Step> steps{};
  std::vector<ThreadOrigin> threads{};
  std::vector<detect::Detail> details{};
  std::vector<detect::Dependency> dependencies{};
};

struct Contention {
  std::string lock;
  Stack stack;
  uint64_t count = 0;
  Nanoseconds total = 0;
  Nanoseconds longest = 0;
};

struct Graph {
  struct Edge {
    std::string held;
    std::string wanted;
    std::string label;
    std::optional<Severity> severity;  // of the finding that it is part of
  };
  std::vector<Edge> edges;
  size_t left_out = 0;
};

struct Coverage {
  struct Skipped {
    std::string module;
    std::string function;  // empty for the whole module
    std::string reason;
  };
  uint64_t hooked = 0;
  uint64_t accesses = 0;
  size_t modules = 0;
  std::vector<Skipped> skipped;
  size_t unnamed_skipped = 0;  // further functions

  double share() const {
    return accesses != 0 ? static_cast<double>(hooked) / static_cast<double>(accesses) : 1;
  }
};

enum class Verdict : uint8_t { clean, errors, incomplete };

struct Report {
  std::vector<Finding> findings;
  std::vector<std::string_view> checked;
  std::vector<std::string> gaps;
  std::vector<std::string> remarks;  // about the run, or the naming; they do not change the verdict
  size_t suppressed = 0;
  size_t processes = 0;
  size_t threads = 0;
  uint64_t events = 0;
  std::optional<std::vector<Contention>> contention;
  std::optional<Coverage> coverage;  // if races were looked for
  Graph graph;

  size_t count(Severity severity) const;
  Verdict verdict() const;
};

std::string_view name_of(Severity severity);
std::string_view name_of(Evidence evidence);
std::string_view name_of(Verdict verdict);

}  // namespace unknot::report
