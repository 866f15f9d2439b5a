// What a student reads.
#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/grade/judge/evidence.h"
#include "analyzer/grade/judge/expectation.h"
#include "analyzer/grade/judge/trial.h"
#include "analyzer/grade/output/formats.h"

namespace unknot::grade {
namespace {

constexpr size_t longest_schedule_in_text = 32 << 10;

// The schedule was written in the sandbox and goes into a command, so it is one quoted word.
std::string command_that_writes(const Path& folder, const std::string& schedule) {
  const std::optional<std::string> content = read_file(folder / schedule, longest_schedule_in_text);
  if (!content) return fmt::format("# ask your instructor for {}\n", schedule);
  Words words{"printf", "%s\\n"};
  for (std::string_view rest = *content; !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    words.push_back(printable(line));
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
  }
  return fmt::format("{} >{}\n", shell_command(words), schedule);
}

}  // namespace

std::string how_to_repeat(const TestResult& result, const Test& test, const Rubric& rubric,
                          const Path& folder, Schedules schedules) {
  std::string commands;
  Names seen{""};
  for (const Fault& fault : result.faults) {
    if (!seen.insert(fault.schedule).second) continue;
    if (schedules == Schedules::in_the_text) commands += command_that_writes(folder, fault.schedule);
    commands += replay_command(test, fault.schedule) + '\n';
  }
  const bool replays = !commands.empty();
  if (!replays && test.is_real_time && !result.report.empty()) {
    const Command command = parse_command(test.run);
    Words words{"unknot", "run"};
    words.insert(words.end(), test.options.begin(), test.options.end());
    commands = printable(fmt::format("{} -- {}{}", shell_command(words), shell_command(command.words),
                                     command.input.empty() ? "" : " <" + shell_command({command.input}))) +
               '\n';
    if (!test.input.empty())
      commands = printable(shell_command({"printf", "%b", printable(test.input.substr(0, 2000))})) + " | " +
                 commands;
  }
  if (commands.empty() || result.faults.empty()) return "";
  Words needed;
  for (const auto& [name, file] : rubric.files)
    if (file.is_regular()) needed.push_back(printable(name));
  if (replays && schedules == Schedules::as_files) needed.emplace_back("the schedule from this folder");
  return fmt::format("\nTo {}, go to your code{} and type:\n{}",
                     replays ? "see it happen again" : "try it yourself",
                     needed.empty() ? "" : fmt::format(", put {} beside it,", listed(needed)),
                     indented(excerpt(rubric.build, 20) + commands));
}

std::string feedback_on_test(const Grade& grade, const Rubric& rubric, size_t test, const Path& output,
                             Schedules schedules) {
  const TestResult& result = grade.tests[test];
  const Path folder = output / grade.folder;
  std::string text;
  for (const Fault& fault : result.faults) text += fmt::format("[{}] {}\n", fault.reason, fault.message);
  if (status_of(result, rubric.tests[test]) == Status::needs_review) {
    text += "unknot could not judge this test, so your instructor will:\n";
    for (const std::string& doubt : result.doubts) text += fmt::format("  - {}\n", doubt);
  } else if (result.faults.empty()) {
    text += fmt::format("Checked: {}\n", result.coverage);
  }
  for (const std::string& remark : result.remarks) text += fmt::format("note: {}\n", remark);
  if (!result.details.empty()) text += '\n' + read_file(folder / result.details).value_or("");
  return text + how_to_repeat(result, rubric.tests[test], rubric, folder, schedules);
}

std::string feedback_on_submission(const Grade& grade, const Rubric& rubric) {
  std::string text =
      fmt::format("Score: {} of {}", points_text(score_of(grade, rubric)), points_text(rubric.max_score()));
  if (status_of(grade, rubric) == Status::needs_review)
    text += fmt::format(" so far; {} more are for your instructor to decide",
                        points_text(undecided_points(grade, rubric)));
  text += '\n';
  for (const std::string& note : grade.notes) text += fmt::format("note: {}\n", note);
  return text;
}

std::string to_feedback(const Grade& grade, const Rubric& rubric, const Path& output, Schedules schedules) {
  std::string text = fmt::format("{}: {}\n{}", printable(rubric.name), grade.student.id,
                                 feedback_on_submission(grade, rubric));
  std::string previous;
  for (size_t i = 0; i < grade.tests.size(); ++i) {
    const Test& test = rubric.tests[i];
    const Status status = status_of(grade.tests[i], test);
    text += fmt::format("\n== {}: {}, {} of {} ==\n", test.name, name_of(status),
                        status == Status::needs_review ? "?" : points_text(score_of(grade.tests[i], test)),
                        points_text(test.points));
    std::string body = feedback_on_test(grade, rubric, i, output, schedules);
    text += body == previous && status != Status::passed ? "As above.\n" : body;
    previous = std::move(body);
  }
  return text;
}

}  // namespace unknot::grade
