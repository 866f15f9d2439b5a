// What the instructor reads first.
#include <algorithm>
#include <numeric>

#include "analyzer/base/text.h"
#include "analyzer/grade/output/formats.h"

namespace unknot::grade {
namespace {

std::string spread_of(Grades grades, const Rubric& rubric) {
  std::vector<double> scores;
  for (const Grade& grade : grades)
    if (status_of(grade, rubric) != Status::needs_review) scores.push_back(score_of(grade, rubric));
  if (scores.empty()) return "";
  std::ranges::sort(scores);
  const size_t count = scores.size();
  return fmt::format(
      "Scores out of {}: lowest {}, median {}, mean {:.1f}, highest {}\n", points_text(rubric.max_score()),
      points_text(scores[0]), points_text((scores[(count - 1) / 2] + scores[count / 2]) / 2),
      std::reduce(scores.begin(), scores.end()) / static_cast<double>(count), points_text(scores.back()));
}

std::string table_of_tests(Grades grades, const Rubric& rubric) {
  std::string text = "\n  passed  failed  review  test\n";
  for (size_t i = 0; i < rubric.tests.size(); ++i) {
    const auto count = [&](Status status) {
      return std::ranges::count(
          grades, status, [&](const Grade& grade) { return status_of(grade.tests[i], rubric.tests[i]); });
    };
    const bool is_suspect = count(Status::passed) == 0 && grades.size() > 2 && rubric.reference.empty();
    text += fmt::format("{:>8}{:>8}{:>8}  {}{}\n", count(Status::passed), count(Status::failed),
                        count(Status::needs_review), rubric.tests[i].name,
                        is_suspect ? "  (nobody passed: try the test on a reference solution)" : "");
  }
  return text;
}

std::string list_for_review(Grades grades, const Rubric& rubric) {
  std::string text;
  for (const Grade& grade : grades) {
    Names doubts;
    for (size_t i = 0; i < grade.tests.size(); ++i)
      if (status_of(grade.tests[i], rubric.tests[i]) == Status::needs_review)
        doubts.insert(grade.tests[i].doubts[0]);
    for (const std::string& doubt : doubts) text += fmt::format("  {}: {}\n", grade.student.id, doubt);
  }
  return text.empty() ? "" : "\nFor you to review; these have no score yet:\n" + text;
}

}  // namespace

std::vector<CommonFault> common_faults(Grades grades, const Rubric& rubric) {
  std::vector<CommonFault> common;
  for (const Grade& grade : grades) {
    for (size_t i = 0; i < grade.tests.size(); ++i) {
      if (status_of(grade.tests[i], rubric.tests[i]) != Status::failed) continue;
      for (const Fault& fault : grade.tests[i].faults) {
        const std::string& name = fault.rule.empty() ? fault.reason : fault.rule;
        auto known = std::ranges::find(common, name, &CommonFault::name);
        if (known == common.end()) known = common.insert(known, {name, fault.message, {}});
        if (known->students.empty() || known->students.back() != grade.student.id)
          known->students.push_back(grade.student.id);
      }
    }
  }
  std::ranges::stable_sort(common, std::greater(),
                           [](const CommonFault& fault) { return fault.students.size(); });
  return common;
}

std::string to_summary(Grades grades, const Rubric& rubric) {
  const auto count = [&](Status status) {
    return std::ranges::count(grades, status, [&](const Grade& grade) { return status_of(grade, rubric); });
  };
  std::string text = fmt::format("{}: {}; {} passed every test, {} did not, {} to review\n",
                                 printable(rubric.name), counted(grades.size(), "submission"),
                                 count(Status::passed), count(Status::failed), count(Status::needs_review));
  text += spread_of(grades, rubric) + table_of_tests(grades, rubric);
  const std::vector<CommonFault> faults = common_faults(grades, rubric);
  if (!faults.empty()) text += "\nThe commonest faults, by the number of students:\n";
  for (const CommonFault& fault : faults) {
    text += fmt::format("{:>8}  {}: {}\n{:>10}{}: {}\n", fault.students.size(), fault.name,
                        listed(fault.students), "", fault.students[0], fault.example);
  }
  return text + list_for_review(grades, rubric);
}

}  // namespace unknot::grade
