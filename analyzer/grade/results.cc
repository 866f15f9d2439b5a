#include "analyzer/grade/results.h"

#include <algorithm>
#include <cmath>

namespace unknot::grade {
namespace {

double rounded(double points) { return std::round(points * 1e4) / 1e4; }

// The worst fault decides.
double share_kept(const TestResult& result, const Test& test) {
  double share = 1;
  for (const Fault& fault : result.faults) {
    const auto credit = test.credit.find(fault.reason);
    share = std::min(share, credit != test.credit.end() ? credit->second : 0);
  }
  return share;
}

}  // namespace

std::string_view name_of(Status status) {
  return status == Status::passed ? "passed" : status == Status::failed ? "failed" : "needs-review";
}

Status status_of(const TestResult& result, const Test& test) {
  // A doubt matters only while there are points left to lose.
  if (!result.doubts.empty() && share_kept(result, test) > 0) return Status::needs_review;
  return result.faults.empty() ? Status::passed : Status::failed;
}

double score_of(const TestResult& result, const Test& test) {
  return status_of(result, test) == Status::needs_review ? 0
                                                         : rounded(test.points * share_kept(result, test));
}

Words reasons_of(const TestResult& result, const Test& test) {
  Words reasons;
  if (status_of(result, test) != Status::failed) return reasons;
  for (const Fault& fault : result.faults)
    if (std::ranges::count(reasons, fault.reason) == 0) reasons.push_back(fault.reason);
  return reasons;
}

double score_of(const Grade& grade, const Rubric& rubric) {
  double total = 0;
  for (size_t i = 0; i < grade.tests.size(); ++i) total += score_of(grade.tests[i], rubric.tests[i]);
  return rounded(total);
}

double undecided_points(const Grade& grade, const Rubric& rubric) {
  double total = 0;
  for (size_t i = 0; i < grade.tests.size(); ++i)
    if (status_of(grade.tests[i], rubric.tests[i]) == Status::needs_review) total += rubric.tests[i].points;
  return rounded(total);
}

Status status_of(const Grade& grade, const Rubric& rubric) {
  Status worst = Status::passed;
  for (size_t i = 0; i < grade.tests.size(); ++i)
    worst = std::max(worst, status_of(grade.tests[i], rubric.tests[i]));
  return worst;
}

std::string points_text(double points) { return fmt::format("{:.12g}", rounded(points)); }

}  // namespace unknot::grade
