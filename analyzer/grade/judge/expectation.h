// Compares a program's outputs with what a test expects. This happens outside the program's sandbox, so that
// it never sees the answers.
#pragma once

#include "analyzer/grade/rubric/rubric.h"
#include "analyzer/grade/sandbox/sandbox.h"

namespace unknot::grade {

struct Output {
  std::string_view text;
  bool is_cut_off;  // the program was stopped as planned, so this is only a beginning
};

struct Mismatch {
  size_t output;
  std::string message;  // one line
  std::string details;
};

// The rubric's pattern or check did not come to an answer.
class Undecided : public Error {
 public:
  using Error::Error;
};

// The first output that is wrong, if any. `built` is for a check that the build makes.
std::optional<Mismatch> find_mismatch(const Test& test, const std::vector<Output>& outputs, const Tree& built,
                                      const Sandbox& sandbox);

// Each line moved to the right.
std::string indented(std::string_view text, size_t columns = 4);

}  // namespace unknot::grade
