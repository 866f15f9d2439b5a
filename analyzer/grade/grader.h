// Takes one submission from the download to its folder of results, doing only what is not there already.
#pragma once

#include "analyzer/grade/input/course.h"
#include "analyzer/grade/judge/build.h"
#include "analyzer/grade/store.h"

namespace unknot::grade {

class Grader {
 public:
  enum class Reuse : uint8_t {
    what_is_current,
    nothing,
    only,  // runs nothing, as when shards are merged
  };

  struct Graded {
    Grade grade;
    size_t tests_run = 0;
    bool is_complete = true;  // false only with Reuse::only
  };

  Grader(const Rubric& rubric, const Store& store, const Sandbox::Options& sandbox, Reuse reuse);

  // Throws only if the results cannot be read or written. Many threads may call this at once.
  Graded grade(const Course& course, const Submission& submission, const std::string& folder) const;

 private:
  const Rubric& rubric_;
  const Store& store_;
  Reuse reuse_;
  std::optional<Sandbox> sandbox_;
  std::optional<Builder> builder_;
  Words test_digests_;  // with unknot's own, and the build's
};

}  // namespace unknot::grade
