#include "analyzer/grade/judge/build.h"

#include "analyzer/base/text.h"
#include "analyzer/grade/judge/evidence.h"

namespace unknot::grade {
namespace {

constexpr const char* log_file = "build.txt";

std::string first_complaint(std::string_view log) {
  std::string complaint;
  for_each_line(log, [&](size_t, std::string_view line) {
    if (complaint.empty() &&
        mentions_any(line, {"error:", "undefined reference", "multiple definition", "***"}))
      complaint = ": " + brief(line, 200);
  });
  return complaint;
}

}  // namespace

Builder::Builder(const Rubric& rubric, const Sandbox& sandbox) : rubric_(rubric), sandbox_(sandbox) {
  static const Pattern first_word(R"(^([A-Za-z][\w+-]*|/[\w/.+-]+)(?:\s|$))");
  const Words found = first_word.find_in(rubric.build);
  if (!found.empty() && !sandbox.run({{"sh", "-c", "command -v \"$0\"", found[1]}}).has_succeeded()) {
    throw Error(
        "the rubric builds with {}, which submissions cannot run. Install it under /usr, or name its "
        "folder in the rubric's 'visible' and in env.PATH",
        found[1]);
  }
}

Build Builder::build(const std::vector<Arrangement>& arrangements) const {
  if (arrangements.empty())
    return {.failure = Verdict{{.faults = {{std::string(reason::build), "no code was handed in"}}}}};
  Build first = attempt(arrangements[0]);
  for (size_t i = 1; i < arrangements.size() && first.failure && first.failure->result.doubts.empty(); ++i) {
    Build other = attempt(arrangements[i]);
    if (!other.failure || other.failure->result.is_provisional) return other;
  }
  return first;
}

Build Builder::attempt(const Arrangement& arrangement) const {
  Build build;
  for (const std::string& note : arrangement.notes) build.notes.push_back(brief(note));
  if (rubric_.build.empty()) {
    build.files = arrangement.files;
    return build;
  }
  Job job{.command = {"sh", "-c", "exec 2>&1\n" + rubric_.build},
          .limits = rubric_.build_limits,
          .returns_work = true};
  lay_over(job.files, headers_, "include");
  lay_over(job.files, arrangement.files, "work");
  JobResult run = sandbox_.run(job);
  if (run.has_succeeded()) {
    build.files = std::move(run.work);
    return build;
  }
  const std::string& log = content_of(run.out, "stdout");
  Verdict& verdict = build.failure.emplace();
  verdict.result.details = log_file;
  verdict.files[log_file] = {fmt::format("$ {}{}", excerpt(rubric_.build, 20), excerpt(log, 80))};
  const bool was_killed = run.stop == Stop::none && log.find("Killed signal terminated") != std::string::npos;
  if (run.stop == Stop::overdue || was_killed) {
    verdict.result.doubts = {"the machine was too busy, or too short of memory, to finish the build"};
    verdict.result.is_provisional = true;
  } else if (run.stop != Stop::none) {
    verdict.result.faults = {{std::string(reason::build), "the build " + excess_of(run.stop, job.limits)}};
  } else if (log.find("] Error 127") != std::string::npos) {
    verdict.result.doubts = {"the makefile runs a program that the grading machine does not have"};
  } else {
    verdict.result.faults = {{std::string(reason::build), "the code does not build" + first_complaint(log)}};
  }
  return build;
}

std::string excess_of(Stop stop, const Limits& limits) {
  switch (stop) {
    case Stop::memory: return fmt::format("used more than {} of memory", size_text(limits.memory));
    case Stop::processes: return fmt::format("started more than {} threads and processes", limits.processes);
    case Stop::disk:
      return fmt::format("wrote too many files, or more than {} in all", size_text(limits.disk()));
    case Stop::output: return fmt::format("printed more than {}", size_text(limits.output));
    default: return fmt::format("did not end within {} s", limits.time.count());
  }
}

}  // namespace unknot::grade
