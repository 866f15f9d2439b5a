// What was seen of a submission, and what that is worth. The two are kept apart, so that new points need no
// new runs.
#pragma once

#include "analyzer/grade/input/layout.h"
#include "analyzer/grade/rubric/rubric.h"

namespace unknot::grade {

// Something that was observed, and costs points.
struct Fault {
  std::string reason;  // a kind of finding, or one of `reason`
  std::string message;
  std::string rule{};      // of a finding
  std::string schedule{};  // the file that replays it, if there is one
};

// All of its text is printable(), and its files are in the student's folder.
struct TestResult {
  std::string key{};  // a digest of all that it depends on
  std::vector<Fault> faults{};
  Words doubts{};  // why it could not be judged
  Words remarks{};
  std::string coverage{};       // what was searched, in words
  bool is_provisional = false;  // the machine failed, so the next run tries again

  // Each is empty if there is none.
  std::string details{};  // the file with the long account
  std::string report{};   // the test's JSON report
  std::string replay{};   // the JSON report with the story of a wrong output or status
};

// A result, with the files that it names.
struct Verdict {
  TestResult result{};
  Tree files{};
};

enum class Status : uint8_t { passed, failed, needs_review };
std::string_view name_of(Status status);

Status status_of(const TestResult& result, const Test& test);
double score_of(const TestResult& result, const Test& test);
Words reasons_of(const TestResult& result, const Test& test);  // distinct; none unless it failed

struct Grade {
  Student student;
  std::string folder{};             // within the output folder
  Words notes{};                    // how the submission was taken
  std::vector<TestResult> tests{};  // in the rubric's order
};

double score_of(const Grade& grade, const Rubric& rubric);
double undecided_points(const Grade& grade, const Rubric& rubric);
Status status_of(const Grade& grade, const Rubric& rubric);  // needs review if any test does

// "7.5".
std::string points_text(double points);

}  // namespace unknot::grade
