#include "analyzer/explore/replay.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>

#include "analyzer/base/text.h"
#include "analyzer/explore/endings.h"
#include "analyzer/explore/explorer.h"
#include "analyzer/explore/input.h"
#include "analyzer/explore/shrink.h"

namespace unknot::explore {
namespace {

// Attaches to the schedule's first process when that is ready, and lets it begin.
class Debugger {
 public:
  explicit Debugger(schedule::Board& board) : board_(board) {}
  ~Debugger() {
    if (pid_ > 0) waitpid(pid_, nullptr, 0);
  }
  Debugger(const Debugger&) = delete;
  Debugger& operator=(const Debugger&) = delete;

  // Returns whether it has quit.
  bool poll() {
    if (board_.root == 0) return false;
    if (pid_ == 0) start();
    const std::string status = read_file(fmt::format("/proc/{}/status", board_.root.load())).value_or("");
    if (status.find("TracerPid:\t0\n") == std::string::npos) board_.is_debugged = true;
    if (pid_ > 0 && waitpid(pid_, nullptr, WNOHANG) == pid_) pid_ = -1;
    return pid_ < 0;
  }

  const std::string& failure() const { return failure_; }

 private:
  void start() {
    const std::string target = std::to_string(board_.root);
    // The scheduler catches these first, and then stops at the original instruction.
    const std::array words{
        "gdb",
        "-q",
        "-ex",
        "handle SIGSEGV SIGBUS SIGFPE SIGILL SIGABRT nostop noprint pass",
        "-ex",
        "set print thread-events off",
        "-ex",
        "echo \\nSet breakpoints if you like, then type 'continue'. It stops where the schedule fails.\\n",
        "-p",
        target.c_str(),
        static_cast<const char*>(nullptr)};
    const int error =
        posix_spawnp(&pid_, words[0], nullptr, nullptr, const_cast<char* const*>(words.data()), environ);
    if (error == 0) return;
    failure_ = std::strerror(error);
    pid_ = -1;
  }

  schedule::Board& board_;
  pid_t pid_ = 0;
  std::string failure_;
};

// Brings `subject` up to date, and returns how it has changed.
std::vector<std::string> compare(Subject& subject, const ReplayOptions& options) {
  std::vector<std::string> changes;
  const std::vector<std::string> command = options.command.empty() ? subject.command : options.command;
  if (command.empty()) throw Error("name the program to run, as in: unknot replay SCHEDULE ./a.out");
  if (!subject.command.empty() &&
      !std::equal(command.begin() + 1, command.end(), subject.command.begin() + 1, subject.command.end()))
    changes.push_back("the arguments are not those that the schedule was found with: " +
                      shell_command(subject.command));
  subject.command = command;
  if (const uint64_t code = code_of(command[0]); std::exchange(subject.code, code) != code)
    changes.emplace_back("the program has changed since the schedule was found");
  // With no input at hand, the one in the schedule is meant.
  const Input input = options.uses_debugger ? Input{} : read_ready_input();
  if (!input.bytes.empty() && (input.is_whole || !subject.input.starts_with(input.bytes)) &&
      std::exchange(subject.input, input.bytes) != input.bytes)
    changes.emplace_back("the standard input is not the one that the schedule was found with");
  return changes;
}

Schedule shrink_for_same_outcome(Setup setup, const Schedule& schedule, const Condition& should_stop) {
  setup.most_output = 64 << 20;
  Worker worker(setup, should_stop);
  const Trial first = worker.run({schedule, {.siege_rounds = siege_rounds}}, should_stop);
  const auto is_alike = [&](const Trial& trial) {
    return trial.ending == first.ending && trial.status() == first.status() && trial.output == first.output;
  };
  return shrink(worker, schedule, is_alike, false, should_stop);
}

Trial run_once(Worker& worker, Order order, const ReplayOptions& options) {
  if (!options.uses_debugger) return worker.run(order, options.should_stop);
  order.plan.awaits_debugger = true;
  Debugger debugger(worker.board());
  Trial trial = worker.run(order, [&] { return debugger.poll(); });
  if (!debugger.failure().empty()) throw Error("cannot run gdb: {}", debugger.failure());
  return trial;
}

}  // namespace

Replayed replay(const ReplayOptions& options, const AnalysisOptions& analysis) {
  auto [subject, schedule] = read_schedule(options.file);
  const std::vector<std::string> changes = compare(subject, options);
  Setup setup{subject, schedule.rules, analysis.debug_folders, 0};
  // Breakpoints do not work in patched code.
  setup.patches = !options.uses_debugger || schedule.circumstances.switches_at_accesses;
  if (options.uses_debugger && setup.patches)
    options.say(
        "this schedule switches threads at memory accesses, so the program runs patched: set no breakpoints "
        "in its own code");
  Replayed replayed;
  report::Report& report = replayed.report;
  try {
    if (launch::why_untraceable(subject.command[0])) throw NoServer("{}", untraced_gap(subject.command[0]));
    if (options.shrunk_file) {
      schedule = shrink_for_same_outcome(setup, schedule, options.should_stop);
      write_file(*options.shrunk_file, to_text(subject, schedule));
    }
    Worker worker(setup, options.should_stop);
    const Trial trial = run_once(worker, detailed_order(schedule), options);
    report = report_on(trial, worker, subject.finds_races && setup.patches, analysis, true);
    replayed.status = trial.status();
    std::ranges::move(remarks_on(trial.result.unruly), std::back_inserter(report.remarks));
    if (trial.ending == Ending::abandoned) report.gaps.emplace_back("the replay was stopped before its end");
    if (trial.result.diverged_at != 0)
      report.gaps.push_back(fmt::format(
          "the schedule could not be followed from step {} on, so another one was run; explore again",
          trial.result.diverged_at));
  } catch (const NoServer& error) {
    report.gaps.push_back(printable(error.what()));
  }
  for (const std::string& change : changes) report.remarks.push_back(printable(change));
  const Path file = options.shrunk_file.value_or(options.file);
  for (report::Finding& finding : report.findings) {
    if (finding.severity == report::Severity::error) finding.schedule = printable(file.native());
  }
  return replayed;
}

}  // namespace unknot::explore
