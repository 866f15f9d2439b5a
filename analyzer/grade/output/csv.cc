// The grades for a spreadsheet: RFC 4180, with the byte-order mark without which Excel misreads UTF-8.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/grade/output/formats.h"

namespace unknot::grade {
namespace {

bool starts_a_formula(std::string_view text) {
  // Some spreadsheets take the wide forms too.
  return starts_with_any(trimmed(text), {"=", "+", "-", "@", "＝", "＋", "－", "＠"});
}

std::string cell(std::string_view text) {
  std::string content;
  for (size_t i = 0; i < text.size(); ++i) {
    // Where the separator is ";", a cell may start after one of those, quoted or not.
    if ((i == 0 || text[i - 1] == ';') &&
        starts_a_formula(text.substr(std::min(text.find_first_not_of('"', i), text.size()))))
      content += '\'';
    content.append(text[i] == '"' ? 2 : 1, text[i]);
  }
  return text.find_first_of(",;\"") == std::string_view::npos ? content : '"' + content + '"';
}

std::string row(Words cells) {
  for (std::string& text : cells) text = cell(text);
  return fmt::format("{}\r\n", fmt::join(cells, ","));
}

}  // namespace

std::string to_csv(Grades grades, const Rubric& rubric) {
  Words titles{"id", "name", "number", "email", "late", "status", "score", "max_score"};
  for (const Test& test : rubric.tests) titles.push_back(test.name);
  titles.emplace_back("reasons");
  std::string text = "\xef\xbb\xbf" + row(titles);
  for (const Grade& grade : grades) {
    // What nobody has decided is left empty, so that it is not imported as a zero.
    const Status status = status_of(grade, rubric);
    Words cells{grade.student.id,
                "",
                "",
                "",
                grade.student.is_late ? "late" : "",
                std::string(name_of(status)),
                status == Status::needs_review ? "" : points_text(score_of(grade, rubric)),
                points_text(rubric.max_score())};
    Names reasons;
    for (size_t i = 0; i < grade.tests.size(); ++i) {
      const Test& test = rubric.tests[i];
      cells.push_back(status_of(grade.tests[i], test) == Status::needs_review
                          ? ""
                          : points_text(score_of(grade.tests[i], test)));
      for (const std::string& reason : reasons_of(grade.tests[i], test)) reasons.insert(reason);
    }
    cells.push_back(fmt::format("{}", fmt::join(reasons, " ")));
    // Each member of a group gets a row.
    for (const Person& person :
         grade.student.people.empty() ? std::vector<Person>(1) : grade.student.people) {
      std::ranges::copy(std::array{person.name, person.number, person.email}, cells.begin() + 1);
      text += row(cells);
    }
  }
  return text;
}

}  // namespace unknot::grade
