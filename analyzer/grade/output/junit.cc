// The grades for a CI system: a suite for each student. A test that needs review is an error, JUnit's word
// for one that came to no verdict.
#include "analyzer/base/markup.h"
#include "analyzer/grade/judge/trial.h"
#include "analyzer/grade/output/formats.h"

namespace unknot::grade {
namespace {

struct Counts {
  size_t tests = 0;
  size_t failures = 0;
  size_t errors = 0;

  void add(Status status) {
    ++tests;
    failures += status == Status::failed ? 1 : 0;
    errors += status == Status::needs_review ? 1 : 0;
  }
  std::string attributes() const {
    return fmt::format(R"(tests="{}" failures="{}" errors="{}")", tests, failures, errors);
  }
};

std::string verdict_of(const TestResult& result, const Test& test) {
  const Status status = status_of(result, test);
  if (status == Status::passed) return "";
  const bool has_failed = status == Status::failed;
  std::string body;
  for (const Fault& fault : result.faults) {
    body += fmt::format("[{}] {}\n", fault.reason, fault.message);
    if (!fault.schedule.empty()) body += replay_command(test, fault.schedule) + '\n';
  }
  for (const std::string& doubt : result.doubts) body += doubt + '\n';
  return fmt::format(
      "\n      <{0} type=\"{1}\" message=\"{2}\">{3}</{0}>\n    ", has_failed ? "failure" : "error",
      markup_attribute(has_failed ? result.faults[0].reason : name_of(status)),
      markup_attribute(has_failed ? result.faults[0].message : result.doubts[0]), markup_text(body));
}

}  // namespace

std::string to_junit(Grades grades, const Rubric& rubric) {
  Counts all;
  std::string suites;
  for (const Grade& grade : grades) {
    const std::string id = markup_attribute(grade.student.id);
    Counts own;
    std::string cases;
    for (size_t i = 0; i < grade.tests.size(); ++i) {
      const Test& test = rubric.tests[i];
      for (Counts* counts : {&all, &own}) counts->add(status_of(grade.tests[i], test));
      cases += fmt::format("    <testcase classname=\"{}\" name=\"{}\">{}</testcase>\n", id,
                           markup_attribute(test.name), verdict_of(grade.tests[i], test));
    }
    suites += fmt::format("  <testsuite name=\"{}\" {}>\n{}  </testsuite>\n", id, own.attributes(), cases);
  }
  return fmt::format(
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"{}\" {}>\n{}</testsuites>\n",
      markup_attribute(rubric.name), all.attributes(), suites);
}

}  // namespace unknot::grade
