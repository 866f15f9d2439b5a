// A report with everything named, as the formats get it. Every string in it is printable().
#pragma once

#include <memory>
#include <optional>

#include "analyzer/detect/finding.h"

namespace unknot::report {

using detect::Evidence;
using detect::Severity;

struct Pictures;
struct Timeline;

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
  ThreadId thread_id{};  // these find the step in the trace
  SiteId site{};
};

struct Object {
  std::string name;
  std::string_view type;
  std::string origin{};  // in words, for an object that has no name of its own
  ObjectId id{};
};

struct ThreadOrigin {
  std::string thread;
  std::string text;
};

// What the threads did in one controlled schedule, in order.
struct Story {
  struct Holding {
    std::string lock;
    std::string thread;
  };
  struct Count {
    std::string semaphore;
    int64_t value = 0;
  };
  struct Step {
    std::string thread;
    std::string text;
    Frame place{};
    bool is_key = true;  // a short telling leaves the others out
    // After the step.
    std::vector<Holding> holdings{};
    std::vector<Count> counts{};
  };

  std::vector<std::string> threads;
  std::vector<Step> steps;
  uint64_t left_out = 0;  // steps of the schedule before the first of these
  uint64_t switches = 0;
  std::vector<std::string> output;  // the last lines that the program wrote, to either stream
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
  std::string schedule{};  // the file that replays it
  std::string command{};   // for a shell: replays it, or confirms a prediction
  std::optional<Story> story{};
  std::string twin_fingerprint{};  // of a deadlock had it only been predicted, and the other way round
  std::shared_ptr<const Pictures> pictures{};  // of the trace that it was found in
};

// A finding that was left out because the baseline has it.
struct KnownFinding {
  detect::RuleId rule;
  Severity severity;
  std::string fingerprint;
  std::string message;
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

// One of the three requirements on a marked critical section.
struct Requirement {
  std::string_view name;
  std::string_view verdict;  // "held", "broken" or "not judged"
  std::string detail;
};

// A way in which schedules ended.
struct Outcome {
  std::string_view ending;
  int status = 0;
  uint64_t count = 0;
  std::string output;  // the file that holds the standard output
  std::string schedule;
};

struct Exploration {
  uint64_t schedules = 0;
  bool is_exhaustive = false;
  bool is_complete = false;  // a systematic search has covered all that its bound allows
  std::string claim;         // what the search does and does not show, in words
  std::vector<std::string_view> called;
  std::vector<Requirement> requirements;  // empty if no section is marked
  uint64_t most_overtakings = 0;
  std::optional<std::vector<Outcome>> outcomes;
};

enum class Verdict : uint8_t { clean, errors, incomplete };

struct Report {
  std::vector<Finding> findings;
  std::vector<std::string_view> checked;
  std::vector<std::string> gaps;
  std::vector<std::string> remarks;  // about the run, or the naming; they do not change the verdict
  size_t suppressed = 0;             // with the known ones
  std::vector<KnownFinding> known;
  std::string program;  // the first, if the trace says
  size_t processes = 0;
  size_t threads = 0;
  uint64_t events = 0;
  std::optional<std::vector<Contention>> contention;
  std::optional<Coverage> coverage;  // if races were looked for
  Graph graph;
  std::shared_ptr<const Pictures> pictures;
  std::shared_ptr<const Timeline> long_timeline;  // with far more room than that of the pictures
  // Of an ordinary run: the primitives that it used, and its status if it ended by itself.
  std::optional<std::vector<std::string_view>> called;
  std::optional<int> status;
  std::optional<Exploration> explored;
  std::optional<Story> story;  // of a replay that has no error to tell it with

  size_t count(Severity severity) const;
  Verdict verdict() const;
};

std::string_view name_of(Severity severity);
std::string_view name_of(Evidence evidence);
std::string_view name_of(Verdict verdict);

}  // namespace unknot::report
