// A test that writes a rubric and submissions, and grades them.
#pragma once

#include "analyzer/grade/tree.h"
#include "tests/support/process.h"

namespace unknot::testing {

class Classroom : public InFolder {
 protected:
  // For each student, "passed", "needs-review" or the reasons, with " | " between the tests.
  using Verdicts = std::map<std::string, std::string>;

  void write(const grade::Tree& files) const { grade::write_tree(files, folder()); }
  std::string text_of(const std::string& name) const { return read_file(folder() / name).value_or(""); }

  static Words grading(const Words& options = {}) {
    Words command{unknot, "grade", "rubric.toml", "class", "-o", "graded"};
    command.insert(command.end(), options.begin(), options.end());
    return command;
  }

  Verdicts verdicts(const std::string& output = "graded") const {
    const Json grades = report(output + "/grades.json");
    Verdicts all;
    for (const Json& student : grades["students"]) {
      Words tests;
      for (const Json& test : student["tests"]) {
        tests.push_back(test["status"] == "failed"
                            ? fmt::format("{}", fmt::join(test["reasons"].get<Words>(), " "))
                            : test["status"].get<std::string>());
      }
      all[student["id"]] = fmt::format("{}", fmt::join(tests, " | "));
    }
    return all;
  }

  Verdicts graded(const Words& options = {}) const {
    const Result result = run(grading(options));
    EXPECT_EQ(result.status, 0) << result.err;
    return verdicts();
  }
};

}  // namespace unknot::testing
