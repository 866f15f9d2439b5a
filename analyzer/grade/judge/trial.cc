#include "analyzer/grade/judge/trial.h"

#include <algorithm>
#include <csignal>
#include <cstring>

#include "analyzer/base/text.h"
#include "analyzer/grade/judge/build.h"
#include "analyzer/grade/judge/expectation.h"
#include "analyzer/grade/judge/jobs.h"

namespace unknot::grade {
namespace {

using Outcome = Evidence::Outcome;
using Ending = Outcome::Ending;

constexpr size_t report_lines = 400;
constexpr size_t most_schedules_kept = 20;

void replace_all(std::string& text, std::string_view old, std::string_view fresh) {
  for (size_t at = 0; !old.empty() && (at = text.find(old, at)) != std::string::npos; at += fresh.size())
    text.replace(at, old.size(), fresh);
}

std::string_view noun_for(std::string_view primitive) {
  static const std::map<std::string_view, std::string_view> nouns{{"thread", "threads"},
                                                                  {"mutex", "a mutex"},
                                                                  {"cond", "a condition variable"},
                                                                  {"sem", "a semaphore"},
                                                                  {"rwlock", "a read-write lock"},
                                                                  {"barrier", "a barrier"},
                                                                  {"spin", "a spinlock"}};
  return nouns.at(primitive);
}

class Trial {
 public:
  Trial(const Test& test, const Tree& built, const Sandbox& sandbox)
      : test_(test), built_(built), sandbox_(sandbox) {}

  Verdict judge() {
    if (has_program()) {
      run_ = sandbox_.run(test_job(test_, built_));
      judge_run();
    }
    if (!details_.empty()) result_.details = keep(".txt", std::move(details_));
    return {std::move(result_), std::move(files_)};
  }

 private:
  void blame(std::string_view reason, std::string message, std::string schedule = "") {
    result_.faults.push_back({std::string(reason), std::move(message), "", std::move(schedule)});
  }

  void tell(std::string_view title, std::string_view text, size_t lines) {
    if (text.empty()) return;
    details_ += fmt::format("{}{}:\n{}", details_.empty() ? "" : "\n", title, indented(excerpt(text, lines)));
  }

  // A stem has no dot in it, so two tests never name the same file.
  std::string keep(std::string_view ending, std::string content) {
    std::string name = test_.stem + std::string(ending);
    files_[name] = {std::move(content)};
    return name;
  }

  const std::string& file_at(const std::string& path) const {
    return content_of(run_.out, result_name(path));
  }

  std::string keep_schedule(const std::string& content) {
    if (content.empty()) return "";
    for (const auto& [name, file] : files_)
      if (file.content == content) return name;
    if (schedules_kept_ == most_schedules_kept) return "";
    return keep(++schedules_kept_ == 1 ? ".schedule" : fmt::format(".{}.schedule", schedules_kept_), content);
  }

  bool has_program() {
    const std::string program = parse_command(test_.run).words[0];
    const std::string name = Path(program).lexically_normal();
    const bool is_own = program.find('/') != std::string::npos && !starts_with_any(name, {"/", "../"});
    const auto leads_there = [&](const auto& file) {
      return file.first == name ||
             (file.second.kind == File::Kind::link && name.starts_with(file.first + '/'));
    };
    if (!is_own || std::ranges::any_of(built_, leads_there)) return true;
    blame(reason::build, fmt::format("there is no {} after the build", brief(program)));
    return false;
  }

  void judge_run() {
    if (run_.stop == Stop::overdue || (run_.stop == Stop::none && run_.status == 128 + SIGKILL)) {
      result_.doubts.emplace_back(
          "the test was killed or held up, perhaps because the machine was short of memory or time");
      result_.is_provisional = true;
      return;
    }
    if (run_.stop == Stop::output) tell("It printed", content_of(run_.out, "stdout"), 12);
    if (run_.stop != Stop::none && run_.stop != Stop::time)
      return blame(reason::limit, "the program " + excess_of(run_.stop, test_.limits));
    std::optional<Evidence> evidence = read_evidence(content_of(run_.out, report_file));
    if (!evidence) {
      if (run_.stop == Stop::time)
        return blame(reason::timeout, "the program " + excess_of(run_.stop, test_.limits));
      result_.doubts.push_back(fmt::format("unknot gave no report, and ended with status {}", run_.status));
      return tell("It said", content_of(run_.out, "stderr"), 20);
    }
    evidence_ = std::move(*evidence);
    if (test_.is_real_time) evidence_.outcomes = {real_time_outcome(test_, run_, evidence_.status)};
    result_.coverage = test_.is_real_time ? "one run in real time" : evidence_.claim;
    judge_errors();
    const bool was_cut_short = judge_limits();
    // Where unknot was blind it may also have disturbed the program, so only its own errors count then.
    if (!was_cut_short && !evidence_.gaps.empty()) {
      result_.doubts = evidence_.gaps;
      return;
    }
    judge_calls();
    judge_endings();
    judge_search();
  }

  void judge_errors() {
    std::string report = content_of(run_.out, report_file);
    std::string account = content_of(run_.out, "stderr");
    for (const Evidence::Error& error : evidence_.errors) {
      const std::string schedule = keep_schedule(file_at(error.schedule));
      if (!schedule.empty())
        for (std::string* text : {&report, &account}) replace_all(*text, error.schedule, schedule);
      if (error.is_observed && test_.forbidden.contains(error.kind)) {
        result_.faults.push_back({error.kind, error.message, error.rule, schedule});
      } else {
        result_.remarks.push_back(fmt::format("{}, and costs nothing: {}",
                                              error.is_observed
                                                  ? fmt::format("this {} is not graded here", error.kind)
                                                  : "this did not happen in the run",
                                              error.message));
      }
    }
    result_.report = keep(".json", std::move(report));
    if (!evidence_.errors.empty()) tell("unknot's report", account, report_lines);
  }

  // Returns whether a limit ended the search.
  bool judge_limits() {
    for (const Outcome& outcome : evidence_.outcomes) {
      const bool is_flood = outcome.ending == Ending::output_limit;
      if (!is_flood && outcome.ending != Ending::step_limit && outcome.ending != Ending::time_limit) continue;
      blame(is_flood ? reason::limit : reason::timeout,
            is_flood ? "the program " + excess_of(Stop::output, test_.limits)
                     : "the program ran on past the limit (max_steps); look for a loop that never ends",
            keep_schedule(file_at(outcome.schedule)));
      tell("It printed", file_at(outcome.output), 12);
      return true;
    }
    if (run_.stop != Stop::time) return false;
    if (test_.is_real_time || std::ranges::none_of(evidence_.outcomes, &Outcome::is_complete)) {
      blame(reason::timeout, "the program " + excess_of(Stop::time, test_.limits));
    } else {
      // The program ends. That there was no time for more schedules is no error of the student's.
      result_.doubts.push_back(
          fmt::format("the search did not fit into its {} s (timeout)", test_.limits.time.count()));
    }
    return true;
  }

  void judge_calls() {
    for (const std::string& primitive : test_.banned)
      if (evidence_.called.contains(primitive))
        blame(reason::banned,
              fmt::format("the program uses {}, which this test does not allow", noun_for(primitive)));
    // A run that broke off may not have got as far as the call.
    if (!std::ranges::all_of(evidence_.outcomes, &Outcome::is_complete) && !result_.faults.empty()) return;
    for (const std::string& primitive : test_.required)
      if (!evidence_.called.contains(primitive))
        blame(reason::required,
              fmt::format("the program must use {}, and did not in any run", noun_for(primitive)));
  }

  void judge_endings() {
    std::vector<const Outcome*> complete;
    std::vector<Output> outputs;
    bool has_wrong_status = false;
    for (const Outcome& outcome : evidence_.outcomes) {
      if (!outcome.is_complete()) continue;
      const bool is_wrong =
          outcome.ending == Ending::exited && outcome.status != test_.exit_status.value_or(outcome.status);
      if (is_wrong && !std::exchange(has_wrong_status, true)) blame_status(outcome);
      // What a killed program had in its buffers is lost.
      if (is_wrong && outcome.status > 128) continue;
      complete.push_back(&outcome);
      outputs.push_back({file_at(outcome.output), outcome.ending == Ending::endless});
    }
    if (complete.empty() && result_.faults.empty()) {
      if (evidence_.errors.empty()) {
        result_.doubts.emplace_back("no run came to an end, and unknot cannot say why");
      } else if (test_.expects_output() || test_.exit_status) {
        blame(test_.expects_output() ? reason::wrong_output : reason::exit_status,
              "the program never got to its end");
      }
    }
    try {
      const std::optional<Mismatch> mismatch = find_mismatch(test_, outputs, built_, sandbox_);
      if (!mismatch) return;
      details_ += (details_.empty() ? "" : "\n") + mismatch->details;
      blame_outcome(reason::wrong_output, mismatch->message, *complete[mismatch->output]);
    } catch (const Undecided& error) {
      result_.doubts.push_back(brief(error.what()));
    }
  }

  void blame_status(const Outcome& outcome) {
    const int signal = outcome.status - 128;
    const bool is_crash =
        test_.is_real_time && test_.forbidden.contains("crash") &&
        std::ranges::count(std::array{SIGSEGV, SIGABRT, SIGBUS, SIGFPE, SIGILL}, signal) != 0;
    if (test_.is_real_time && evidence_.errors.empty())
      tell("Standard error", content_of(run_.out, "stderr"), 16);
    if (signal == SIGXFSZ) {
      blame(reason::limit,
            fmt::format("the program wrote a file of more than {}", size_text(test_.limits.file_size)));
    } else if (is_crash) {
      blame("crash",
            fmt::format("the program was ended by SIG{} ({})", sigabbrev_np(signal), sigdescr_np(signal)));
    } else {
      blame_outcome(reason::exit_status,
                    fmt::format("the program ended with status {}, not {}", outcome.status,
                                test_.exit_status.value_or(0)),
                    outcome);
    }
  }

  // No finding tells how this outcome came about, so its schedule is replayed for the story.
  void blame_outcome(std::string_view reason, std::string message, const Outcome& outcome) {
    std::string schedule = file_at(outcome.schedule);
    // If every schedule goes the same way, the order of the threads explains nothing. Nor do the last steps
    // before an arbitrary cut, which are all that a story has room for.
    const bool has_story = evidence_.outcomes.size() > 1 && outcome.ending == Ending::exited;
    if (!schedule.empty() && has_story && result_.replay.empty()) {
      const JobResult replay = sandbox_.run(replay_job(test_, built_, schedule));
      std::string report = content_of(replay.out, report_file);
      if (replay.stop == Stop::none && read_evidence(report) &&
          !content_of(replay.out, shrunk_file).empty()) {
        schedule = content_of(replay.out, shrunk_file);
        std::string account = content_of(replay.out, "stderr");
        for (std::string* text : {&report, &account})
          replace_all(*text, joined("../out", shrunk_file), keep_schedule(schedule));
        result_.replay = keep(".replay.json", std::move(report));
        // Its summary would say "no errors", as it knows nothing of the expected output.
        account.resize(std::min(account.find("\nunknot: "), account.size()));
        tell("How that came about", account.substr(account.starts_with('\n') ? 1 : 0), report_lines);
      }
    }
    if (has_story)
      message += fmt::format(" ({} of {} schedules ended just so)", outcome.count, evidence_.schedules);
    blame(reason, std::move(message), keep_schedule(schedule));
  }

  void judge_search() {
    for (const Evidence::Requirement& one : evidence_.requirements)
      result_.remarks.push_back(fmt::format("{}: {}", one.name, one.text));
    if (test_.judges_section && result_.faults.empty() &&
        std::ranges::none_of(evidence_.requirements, &Evidence::Requirement::is_judged))
      result_.doubts.emplace_back("no run entered a section that is marked with <unknot/check.h>");
    // A search that stops at the error which decides the grade has done its job.
    if (test_.is_exhaustive && !evidence_.is_complete && (result_.faults.empty() || !test_.credit.empty()))
      result_.doubts.push_back("the test asks for an exhaustive search, and did not get one: " +
                               evidence_.claim);
  }

  const Test& test_;
  const Tree& built_;
  const Sandbox& sandbox_;
  JobResult run_;
  Evidence evidence_;
  TestResult result_;
  Tree files_;
  std::string details_;
  size_t schedules_kept_ = 0;
};

}  // namespace

Verdict try_test(const Test& test, const Tree& built, const Sandbox& sandbox) {
  return Trial(test, built, sandbox).judge();
}

std::string replay_command(const Test& test, const std::string& schedule) {
  return printable(
      fmt::format("unknot replay {} -- {}", schedule, shell_command(parse_command(test.run).words)));
}

}  // namespace unknot::grade
