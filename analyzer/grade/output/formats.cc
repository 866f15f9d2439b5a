#include "analyzer/grade/output/formats.h"

namespace unknot::grade {

void write_student_files(const Grade& grade, const Rubric& rubric, const Path& output) {
  const Path folder = output / grade.folder;
  replace_file(folder / "feedback.txt", to_feedback(grade, rubric, output, Schedules::as_files));
  replace_file(folder / "feedback.html", to_student_page(grade, rubric, output));
  replace_file(folder / "results.json", to_gradescope(grade, rubric, output));
}

void write_class_files(Grades grades, const Rubric& rubric, const Path& output) {
  replace_file(output / "grades.csv", to_csv(grades, rubric));
  replace_file(output / "junit.xml", to_junit(grades, rubric));
  replace_file(output / "summary.txt", to_summary(grades, rubric));
  replace_file(output / "class.html", to_class_page(grades, rubric));
  // Last, so that whoever waits for it finds the rest.
  replace_file(output / "grades.json", to_json(grades, rubric));
}

}  // namespace unknot::grade
