// A page for each student, and one for the class.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/grade/output/formats.h"
#include "analyzer/report/html.h"

namespace unknot::grade {
namespace {

using report::Json;

constexpr size_t room_for_reports = 8'000'000;
constexpr size_t most_members = 100;
constexpr size_t deepest_report = 16;

// Copying and printing a JSON value recurse, and each key of an object is compared with all before it.
bool is_tame(std::string_view json) {
  std::vector<size_t> members;  // of each open object or list
  bool is_in_string = false;
  for (size_t i = 0; i < json.size(); ++i) {
    if (json[i] == '"') is_in_string = !is_in_string;
    if (is_in_string) {
      i += json[i] == '\\' ? 1 : 0;
    } else if (json[i] == '{' || json[i] == '[') {
      members.push_back(0);
      if (members.size() > deepest_report) return false;
    } else if (!members.empty() && (json[i] == '}' || json[i] == ']')) {
      members.pop_back();
    } else if (!members.empty() && json[i] == ':' && ++members.back() > most_members) {
      return false;
    }
  }
  return true;
}

// The file was written inside the sandbox. Null if it is no report.
Json report_in(const Path& file, size_t room) {
  const std::string text = read_file(file).value_or("");
  Json json = is_tame(text) ? Json::parse(text, nullptr, false) : Json();
  if (!json.is_object()) return {};
  report::fit_for_page(json, room);
  return report::text_of(json, -1).size() <= room ? std::move(json) : Json();
}

Json page_entry_of(const Grade& grade, const Rubric& rubric) {
  Words names;
  for (const Person& person : grade.student.people)
    if (!person.name.empty()) names.push_back(printable(person.name));
  Json tests = Json::array();
  for (size_t i = 0; i < grade.tests.size(); ++i) {
    const TestResult& result = grade.tests[i];
    tests.push_back({{"status", name_of(status_of(result, rubric.tests[i]))},
                     {"score", score_of(result, rubric.tests[i])},
                     {"reasons", reasons_of(result, rubric.tests[i])},
                     {"doubts", result.doubts}});
  }
  return {{"id", printable(grade.student.id)},
          {"names", names},
          {"late", grade.student.is_late},
          {"folder", grade.folder},
          {"status", name_of(status_of(grade, rubric))},
          {"score", score_of(grade, rubric)},
          {"undecided", undecided_points(grade, rubric)},
          {"tests", std::move(tests)}};
}

Json page_entry_of(const Rubric& rubric) {
  return {{"name", printable(rubric.name)},
          {"max_score", rubric.max_score()},
          {"tests", report::list_of(rubric.tests, [](const Test& test) {
             return Json{{"name", printable(test.name)}, {"points", test.points}};
           })}};
}

}  // namespace

std::string to_student_page(const Grade& grade, const Rubric& rubric, const Path& output) {
  const Path folder = output / grade.folder;
  const auto troubled = std::ranges::count_if(grade.tests, [](const TestResult& result) {
    return !result.faults.empty() || !result.remarks.empty();
  });
  const size_t room = room_for_reports / std::max<size_t>(2 * troubled, 4);
  Json student = page_entry_of(grade, rubric);
  student["notes"] = grade.notes;
  for (size_t i = 0; i < grade.tests.size(); ++i) {
    const TestResult& result = grade.tests[i];
    Json& test = student["tests"][i];
    test["faults"] = report::list_of(result.faults, [](const Fault& fault) {
      return Json{{"reason", fault.reason}, {"message", fault.message}, {"rule", fault.rule}};
    });
    test["remarks"] = result.remarks;
    test["coverage"] = result.coverage;
    test["details"] = result.details.empty() ? "" : read_file(folder / result.details).value_or("");
    test["repeat"] = how_to_repeat(result, rubric.tests[i], rubric, folder, Schedules::as_files);
    if (result.faults.empty() && result.remarks.empty()) continue;
    if (!result.report.empty()) test["report"] = report_in(folder / result.report, room);
    if (!result.replay.empty()) test["replay"] = report_in(folder / result.replay, room);
  }
  Json data{{"rubric", page_entry_of(rubric)}};
  data["student"] = std::move(student);
  return report::page_of(fmt::format("{}: {}", rubric.name, grade.student.id), "student", std::move(data));
}

std::string to_class_page(Grades grades, const Rubric& rubric) {
  Json data{{"rubric", page_entry_of(rubric)}, {"students", Json::array()}};
  for (const Grade& grade : grades) data["students"].push_back(page_entry_of(grade, rubric));
  data["faults"] = report::list_of(common_faults(grades, rubric), [](const CommonFault& fault) {
    return Json{{"name", fault.name},
                {"example", fault.example},
                {"students", report::list_of(fault.students, printable)}};
  });
  return report::page_of(rubric.name, "class", std::move(data));
}

}  // namespace unknot::grade
