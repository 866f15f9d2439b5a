// The grades for programs: our own file, Gradescope's and Autolab's.

#include "analyzer/grade/judge/trial.h"
#include "analyzer/grade/output/formats.h"
#include "analyzer/report/json_tree.h"

namespace unknot::grade {
namespace {

using report::Json;

constexpr int schema = 1;

std::string text_of(const Json& json, int indent = 2) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace) + '\n';
}

// 10, not 10.0.
Json points(double value) { return Json::parse(points_text(value)); }

Json path_in(const Grade& grade, const std::string& name) {
  return name.empty() ? Json() : Json(joined(grade.folder, name));
}

Json json_of(const Grade& grade, const TestResult& result, const Test& test) {
  Json faults = Json::array();
  for (const Fault& fault : result.faults) {
    faults.push_back(
        {{"reason", fault.reason},
         {"message", fault.message},
         {"schedule", path_in(grade, fault.schedule)},
         {"command", fault.schedule.empty() ? Json() : Json(replay_command(test, fault.schedule))}});
  }
  const Status status = status_of(result, test);
  return {{"name", test.name},
          {"status", name_of(status)},
          {"score", points(score_of(result, test))},
          {"max_score", points(test.points)},
          {"reasons", reasons_of(result, test)},
          {"faults", faults},
          {"review", status == Status::needs_review ? result.doubts : Words()},
          {"coverage", result.coverage},
          {"report", path_in(grade, result.report)}};
}

Json json_of(const Grade& grade, const Rubric& rubric) {
  Json people = Json::array();
  for (const Person& person : grade.student.people)
    people.push_back({{"name", person.name}, {"number", person.number}, {"email", person.email}});
  Json tests = Json::array();
  for (size_t i = 0; i < grade.tests.size(); ++i)
    tests.push_back(json_of(grade, grade.tests[i], rubric.tests[i]));
  return {{"id", grade.student.id},
          {"status", name_of(status_of(grade, rubric))},
          {"score", points(score_of(grade, rubric))},
          {"max_score", points(rubric.max_score())},
          {"undecided", points(undecided_points(grade, rubric))},
          {"people", people},
          {"late", grade.student.is_late},
          {"notes", grade.notes},
          {"feedback", path_in(grade, "feedback.txt")},
          {"tests", tests}};
}

}  // namespace

std::string to_json(Grades grades, const Rubric& rubric) {
  Json students = Json::array();
  for (const Grade& grade : grades) students.push_back(json_of(grade, rubric));
  return text_of({{"schema", schema}, {"name", rubric.name}, {"students", std::move(students)}});
}

std::string to_gradescope(const Grade& grade, const Rubric& rubric, const Path& output) {
  Json tests = Json::array();
  bool shows_all = true;
  for (size_t i = 0; i < grade.tests.size(); ++i) {
    const Test& test = rubric.tests[i];
    const Status status = status_of(grade.tests[i], test);
    shows_all &= test.visibility == "visible";
    Json one{{"name", test.name}, {"name_format", "text"}};
    // Gradescope knows only passed and failed, and infers one of them from a score.
    if (status == Status::needs_review) {
      one["name"] = test.name + " (needs review)";
    } else {
      one["status"] = name_of(status);
      one["score"] = points(score_of(grade.tests[i], test));
      one["max_score"] = points(test.points);
    }
    one["output"] = feedback_on_test(grade, rubric, i, output, Schedules::in_the_text);
    one["output_format"] = "text";
    one["visibility"] = test.visibility;
    tests.push_back(std::move(one));
  }
  const std::string about = feedback_on_submission(grade, rubric);
  // The first line has the total, which would give away the hidden tests.
  return text_of({{"score", points(score_of(grade, rubric))},
                  {"output", shows_all ? about : about.substr(about.find('\n') + 1)},
                  {"output_format", "text"},
                  {"test_output_format", "text"},
                  {"tests", std::move(tests)}});
}

std::string to_autolab(const Grade& grade, const Rubric& rubric) {
  // A problem that is left out stays ungraded.
  Json scores = Json::object();
  for (size_t i = 0; i < grade.tests.size(); ++i) {
    const Test& test = rubric.tests[i];
    if (status_of(grade.tests[i], test) != Status::needs_review)
      scores[test.name] = points(score_of(grade.tests[i], test));
  }
  return text_of({{"scores", std::move(scores)}}, -1);
}

}  // namespace unknot::grade
