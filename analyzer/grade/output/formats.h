// The forms of the grades. To add one, write its file, declare it here and list it in formats.cc.
#pragma once

#include <span>

#include "analyzer/grade/results.h"

namespace unknot::grade {

using Grades = std::span<const Grade>;

// `output` is the output folder, which has the long accounts.
void write_student_files(const Grade& grade, const Rubric& rubric, const Path& output);
void write_class_files(Grades grades, const Rubric& rubric, const Path& output);

// Where a student gets the feedback without the files beside it, the schedules are part of the text.
enum class Schedules : uint8_t { as_files, in_the_text };

std::string to_feedback(const Grade& grade, const Rubric& rubric, const Path& output, Schedules schedules);
std::string feedback_on_test(const Grade& grade, const Rubric& rubric, size_t test, const Path& output,
                             Schedules schedules);
std::string feedback_on_submission(const Grade& grade, const Rubric& rubric);

std::string how_to_repeat(const TestResult& result, const Test& test, const Rubric& rubric,
                          const Path& folder, Schedules schedules);

std::string to_student_page(const Grade& grade, const Rubric& rubric, const Path& output);
std::string to_class_page(Grades grades, const Rubric& rubric);

std::string to_gradescope(const Grade& grade, const Rubric& rubric, const Path& output);
std::string to_autolab(const Grade& grade, const Rubric& rubric);

std::string to_json(Grades grades, const Rubric& rubric);
std::string to_csv(Grades grades, const Rubric& rubric);
std::string to_junit(Grades grades, const Rubric& rubric);
std::string to_summary(Grades grades, const Rubric& rubric);

struct CommonFault {
  std::string name;  // a finding's rule, or else a reason
  std::string example;
  Words students;
};

// The commonest first.
std::vector<CommonFault> common_faults(Grades grades, const Rubric& rubric);

}  // namespace unknot::grade
