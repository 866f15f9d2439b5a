// What a JSON report says of a test. It was written inside the sandbox, so nothing in it is taken on trust.
#pragma once

#include "analyzer/grade/rubric/rubric.h"

namespace unknot::grade {

struct Evidence {
  struct Error {
    std::string kind;
    std::string rule;
    std::string message;
    bool is_observed;
    std::string schedule;  // a path inside the sandbox
  };
  // The schedules that ended in one way, with one output.
  struct Outcome {
    enum class Ending : uint8_t { exited, endless, error, step_limit, output_limit, time_limit, unknown };
    Ending ending;
    int status = 0;
    uint64_t count = 1;
    std::string output{};  // paths inside the sandbox
    std::string schedule{};

    bool is_complete() const { return ending == Ending::exited || ending == Ending::endless; }
  };
  struct Requirement {
    std::string name;
    bool is_judged;
    std::string text;
  };

  std::vector<Error> errors;
  Words gaps;
  Names called;
  std::vector<Outcome> outcomes;
  std::vector<Requirement> requirements;
  uint64_t schedules = 0;
  bool is_complete = false;   // a systematic search has covered all that it was asked to
  std::optional<int> status;  // of a program that ended by itself under `run`
  std::string claim;
};

// Nothing if it is not a report.
std::optional<Evidence> read_evidence(std::string_view json);

// One printable line of a bounded length.
std::string brief(std::string_view text, size_t most = 400);

// Printable lines, with the middle left out of a long text.
std::string excerpt(std::string_view text, size_t most_lines);

}  // namespace unknot::grade
