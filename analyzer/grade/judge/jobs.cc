#include "analyzer/grade/judge/jobs.h"

#include <thread>

namespace unknot::grade {
namespace {

constexpr const char* results = "../out";
constexpr int timeout_status = 124;
// Under a lower limit, the report with its pictures might not fit, which would change a grade.
constexpr uint64_t room_for_pictures = 16 << 20;

void append(Words& words, const Words& more) { words.insert(words.end(), more.begin(), more.end()); }

// `options` come after the command's name, and `program` last.
Job job_of(const Test& test, const Tree& built, const Words& options, const Words& program) {
  Job job{.command = {"unknot"}, .limits = test.limits};
  lay_over(job.files, built, "work");
  append(job.command, options);
  append(job.command, {"--json", joined(results, report_file)});
  if (test.limits.file_size >= room_for_pictures) job.command.emplace_back("--pictures");
  if (!test.suppressions.empty()) {
    job.files["suppressions"] = {test.suppressions};
    append(job.command, {"--suppressions", "../suppressions"});
  }
  job.command.emplace_back("--");
  append(job.command, program);
  return job;
}

}  // namespace

Job test_job(const Test& test, const Tree& built) {
  const Command command = parse_command(test.run);
  Words options;
  if (test.is_real_time) {
    options = {"run", "--max-trace-size", std::to_string(test.limits.file_size)};
    if (test.is_endless) append(options, {"--timeout", fmt::format("{}", test.limits.time.count())});
  } else {
    // With one worker, the limits mean the same on every machine.
    options = {"explore", "--jobs", "1", "--outcomes", "-o", results};
  }
  append(options, test.options);
  Job job = job_of(test, built, options, command.words);
  job.files["stdin"] = {test.input};
  job.input = command.input.empty() ? "../stdin" : command.input;
  job.may_sum_up = true;
  if (test.is_real_time && test.is_endless)
    job.limits.time = (test.limits.time + Seconds(30)) * std::max(1U, std::thread::hardware_concurrency());
  return job;
}

Job replay_job(const Test& test, const Tree& built, const std::string& schedule) {
  Job job = job_of(test, built, {"replay", "../schedule", "--shrink", joined(results, shrunk_file)},
                   parse_command(test.run).words);
  job.files["schedule"] = {schedule};
  return job;
}

Evidence::Outcome real_time_outcome(const Test& test, const JobResult& result, std::optional<int> status) {
  using Ending = Evidence::Outcome::Ending;
  Ending ending = Ending::exited;
  if (!status) ending = test.is_endless && result.status == timeout_status ? Ending::endless : Ending::error;
  return {.ending = ending, .status = status.value_or(0), .output = joined(results, "stdout")};
}

std::string result_name(std::string_view path) {
  constexpr std::string_view folder = "/out/";
  const size_t start = path.rfind(folder);
  return std::string(start == std::string_view::npos ? "" : path.substr(start + folder.size()));
}

}  // namespace unknot::grade
