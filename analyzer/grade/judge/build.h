// Builds a submission.
#pragma once

#include "analyzer/grade/input/arrange.h"
#include "analyzer/grade/results.h"
#include "analyzer/grade/sandbox/sandbox.h"

namespace unknot::grade {

struct Build {
  Words notes{};
  Tree files{};
  std::optional<Verdict> failure{};  // then that of every test
};

class Builder {
 public:
  // Throws if the sandbox lacks the compiler, which would otherwise fail the whole class.
  Builder(const Rubric& rubric, const Sandbox& sandbox);

  Build build(const std::vector<Arrangement>& arrangements) const;

 private:
  Build attempt(const Arrangement& arrangement) const;

  const Rubric& rubric_;
  const Sandbox& sandbox_;
  Tree headers_ = own_headers();
};

// What a job did that made it be stopped: "used more than 1 GiB of memory".
std::string excess_of(Stop stop, const Limits& limits);

}  // namespace unknot::grade
