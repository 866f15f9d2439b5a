#include "analyzer/grade/judge/expectation.h"

#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/grade/judge/evidence.h"

namespace unknot::grade {
namespace {

constexpr size_t lines_shown = 16;

// One sandbox for all outputs, of which there may be one for each schedule.
constexpr const char* checking_script = R"(
for output in ../outputs/*; do
  sh -c "$0" <"$output" >../out/said 2>&1 && continue
  status=$?
  echo "${output##*/}" >../out/rejected
  exit $status
done)";

// A program that prints "\r\n" is not wrong for it, and one that was stopped may be in the middle of a line.
std::string comparable(const Output& output) {
  std::string text;
  for (const char letter :
       output.is_cut_off ? output.text.substr(0, output.text.rfind('\n') + 1) : output.text) {
    if (letter == '\n' && text.ends_with('\r')) text.pop_back();
    text += letter;
  }
  return text;
}

std::string words_of(std::string_view text) {
  std::string words;
  for (const unsigned char letter : text) {
    if (std::isspace(letter) == 0) {
      words += static_cast<char>(letter);
    } else if (!words.empty() && !words.ends_with(' ')) {
      words += ' ';
    }
  }
  return std::string(trimmed(words));
}

std::string shown(std::string_view title, std::string_view text) {
  return fmt::format("{}:\n{}", title, indented(text.empty() ? "(nothing)\n" : excerpt(text, lines_shown)));
}

std::string difference(std::string_view expected, std::string_view got) {
  const size_t place = std::ranges::mismatch(expected, got).in1 - expected.begin();
  const size_t start = expected.substr(0, place).rfind('\n') + 1;
  const size_t number = std::ranges::count(expected.substr(0, start), '\n') + 1;
  if (words_of(expected) == words_of(got))
    return fmt::format("line {} of the output is wrong in its spaces or its line end", number);
  // In a long line, show the part that differs.
  const size_t from = place - start > 60 ? place - 30 : start;
  const auto line_of = [&](std::string_view text) {
    text.remove_prefix(from);
    return fmt::format("\"{}{}\"", from != start ? "..." : "", brief(text.substr(0, text.find('\n')), 100));
  };
  if (start == got.size())
    return fmt::format("the output ends where line {} should be {}", number, line_of(expected));
  if (start == expected.size()) return fmt::format("the output goes on after its end, with {}", line_of(got));
  return fmt::format("line {} of the output is {}, not {}", number, line_of(got), line_of(expected));
}

bool agree(const Test& test, std::string expected, std::string got, bool is_cut_off) {
  if (test.ignores_whitespace) {
    expected = words_of(expected);
    got = words_of(got);
  }
  // How far an endless program gets is the schedule's doing.
  return is_cut_off ? got.starts_with(expected) || (!got.empty() && expected.starts_with(got))
                    : got == expected;
}

std::optional<Mismatch> compare(const Test& test, const Output& output, size_t index) {
  const std::string got = comparable(output);
  if (test.output) {
    const std::string expected = comparable({*test.output, false});
    if (!agree(test, expected, got, output.is_cut_off))
      return Mismatch{index, difference(expected, got),
                      shown("Expected", expected) + shown("Your program printed", got)};
  }
  try {
    if (test.pattern && !test.pattern->is_in(got))
      return Mismatch{index, "the output does not match " + brief(test.pattern->source()),
                      shown("Your program printed", got)};
  } catch (const Error& error) {
    throw Undecided("{}", error.what());
  }
  return std::nullopt;
}

std::optional<Mismatch> run_check(const Check& check, const Test& test, const std::vector<Output>& outputs,
                                  const Tree& built, const Sandbox& sandbox) {
  Job job{.command = {"sh", "-c", checking_script, check.command}};
  job.limits.time += Seconds(outputs.size());
  job.limits.file_size = test.limits.file_size;
  if (check.needs_build) lay_over(job.files, built, "work");
  lay_over(job.files, check.files, "work");
  for (size_t i = 0; i < outputs.size(); ++i)
    job.files[fmt::format("outputs/{:09}", i)] = {comparable(outputs[i])};
  const JobResult result = sandbox.run(job);
  if (result.has_succeeded()) return std::nullopt;
  const std::string_view said = trimmed(content_of(result.out, "said"));
  const size_t index = std::strtoull(content_of(result.out, "rejected").c_str(), nullptr, 10);
  // From 126 on, the shell could not start it, or a signal ended it.
  if (result.stop != Stop::none || result.status >= 126 || index >= outputs.size()) {
    throw Undecided("the rubric's check {}: {}",
                    result.stop != Stop::none ? "went past its limits"
                                              : fmt::format("broke down with status {}", result.status),
                    said);
  }
  const std::string_view last_line = said.substr(said.rfind('\n') + 1);
  return Mismatch{
      index, fmt::format("the check rejects the output{}{}", said.empty() ? "" : ": ", brief(last_line, 200)),
      (said == last_line ? "" : shown("The check said", said)) +
          shown("Your program printed", outputs[index].text)};
}

}  // namespace

std::optional<Mismatch> find_mismatch(const Test& test, const std::vector<Output>& outputs, const Tree& built,
                                      const Sandbox& sandbox) {
  for (size_t i = 0; i < outputs.size(); ++i)
    if (std::optional<Mismatch> mismatch = compare(test, outputs[i], i)) return mismatch;
  return test.check && !outputs.empty() ? run_check(*test.check, test, outputs, built, sandbox)
                                        : std::nullopt;
}

std::string indented(std::string_view text, size_t columns) {
  std::string result;
  for (const char letter : text) {
    if (letter != '\n' && (result.empty() || result.ends_with('\n'))) result.append(columns, ' ');
    result += letter;
  }
  return result;
}

}  // namespace unknot::grade
