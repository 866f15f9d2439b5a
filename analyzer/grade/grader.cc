#include "analyzer/grade/grader.h"

#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/grade/judge/evidence.h"
#include "analyzer/grade/judge/trial.h"
#include "analyzer/grade/output/formats.h"

namespace unknot::grade {
namespace {

Verdict breakdown(const Error& error) {
  return {{.doubts = {"unknot failed: " + brief(error.what())}, .is_provisional = true}};
}

}  // namespace

Grader::Grader(const Rubric& rubric, const Store& store, const Sandbox::Options& sandbox, Reuse reuse)
    : rubric_(rubric), store_(store), reuse_(reuse) {
  if (reuse != Reuse::only) builder_.emplace(rubric, sandbox_.emplace(sandbox));
  const std::string common =
      Digest().add(own_programs()).add(rubric.digest()).add(sandbox.isolates ? "sandbox" : "none").finish();
  for (const Test& test : rubric.tests)
    test_digests_.push_back(Digest().add(common).add(test.digest()).finish());
}

Grader::Graded Grader::grade(const Course& course, const Submission& submission,
                             const std::string& folder) const {
  Graded graded{{submission.student, folder}};
  Grade& grade = graded.grade;
  std::vector<Arrangement> arrangements;
  std::optional<Build> build;
  Digest content;
  try {
    arrangements = arrange(course.unpack(submission), rubric_);
    for (const Arrangement& one : arrangements) content.add(one.files).add(shell_command(one.notes));
  } catch (const Refusal& refusal) {
    build = {.failure = Verdict{{.doubts = {"the submission was refused: " + brief(refusal.what())}}}};
    content.add(refusal.what());
  }
  const std::string submitted = content.finish();
  Words keys;
  for (const std::string& test : test_digests_) keys.push_back(Digest().add(submitted).add(test).finish());

  store_.load(grade, keys);
  for (TestResult& result : grade.tests)
    if (reuse_ == Reuse::nothing || (result.is_provisional && reuse_ != Reuse::only)) result = {};
  graded.tests_run = std::ranges::count(grade.tests, "", &TestResult::key);
  if (!builder_ || !sandbox_) {
    graded.is_complete = std::exchange(graded.tests_run, 0) == 0;
    if (!graded.is_complete) return graded;
  } else {
    // The record must not name a file while that is being replaced.
    store_.save(grade, {});
    for (size_t i = 0; i < keys.size(); ++i) {
      if (!grade.tests[i].key.empty()) continue;
      Verdict verdict;
      try {
        if (!build) build = builder_->build(arrangements);
        grade.notes = build->notes;
        verdict = build->failure ? *build->failure : try_test(rubric_.tests[i], build->files, *sandbox_);
      } catch (const Error& error) {
        verdict = breakdown(error);
      }
      grade.tests[i] = std::move(verdict.result);
      grade.tests[i].key = keys[i];
      store_.save(grade, verdict.files);
    }
  }
  write_student_files(grade, rubric_, store_.folder());
  return graded;
}

}  // namespace unknot::grade
