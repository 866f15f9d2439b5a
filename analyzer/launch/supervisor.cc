#include "analyzer/launch/supervisor.h"

#include <unistd.h>

#include <algorithm>

#include "analyzer/base/text.h"

namespace unknot::launch {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using format::Ending;

constexpr auto between_reads = 25ms;
constexpr auto between_looks = 100ms;
// For the program to end by itself after Ctrl-C, for a daemon to finish, and before we explain a silence.
constexpr auto grace = 2s;

class Supervisor {
 public:
  Supervisor(Program& program, Watcher* watcher, const Supervision& supervision)
      : program_(program), watcher_(watcher), supervision_(supervision) {}

  Ending run() {
    for (bool is_behind = false;;) {
      const auto interruption = program_.wait(is_behind ? 0ms : between_reads);
      const Clock::time_point now = Clock::now();
      // `timeout` signals both its child and the group, so a repeat counts only if it is typed.
      const bool is_repeated = interruption && interruption->is_from_terminal && is_interrupted(now);
      if (is_repeated || (interruption && program_.status() && program_.has_processes()))
        return stop(Ending::interrupted);
      if (interruption) note(*interruption, now);
      if (!program_.has_processes()) return is_interrupted(now) ? Ending::interrupted : Ending::exited;
      const bool has_had_its_chance =
          interrupted_at_ && (!is_interrupted(now) || program_.fatal_signal() != 0);
      if (has_had_its_chance && !survives_interruption()) return stop(Ending::interrupted);
      if (supervision_.timeout && now - start_ >= *supervision_.timeout) return stop(Ending::timeout);
      is_behind = ask_watcher([this] { return !watcher_->catch_up(between_looks); });
      if (now - looked_at_ < between_looks) continue;
      looked_at_ = now;
      if (ask_watcher([this] { return watcher_->look(); })) return end_hang();
      if (is_watching()) explain_doubt(now);
      if (program_.status() && !awaits_orphans(now)) {
        program_.let_go();
        return Ending::exited;
      }
    }
  }

  std::exception_ptr failure;

 private:
  bool is_watching() const { return watcher_ != nullptr && supervision_.watches; }

  // Our trouble with the trace is no reason to end the program. It is thrown once that has ended by itself.
  template <typename Question>
  bool ask_watcher(Question question) {
    try {
      return is_watching() && question();
    } catch (const std::exception&) {
      failure = std::current_exception();
      watcher_ = nullptr;
      supervision_.say("cannot follow the trace any further; the program runs on unwatched");
      return false;
    }
  }

  bool is_interrupted(Clock::time_point now) const {
    return interrupted_at_ && now - *interrupted_at_ < grace;
  }

  void note(Program::Interruption interruption, Clock::time_point now) {
    interrupted_at_ = interrupted_at_.value_or(now);
    may_carry_on_ = interruption.is_from_terminal && interruption.signal == SIGINT && !program_.status();
  }

  // A program at a terminal may have its own use for Ctrl-C.
  bool survives_interruption() {
    if (!may_carry_on_ || program_.status() || (is_watching() && watcher_->is_in_doubt())) return false;
    supervision_.say("the program carries on after Ctrl-C; press it twice to stop it and see the report");
    interrupted_at_.reset();
    return true;
  }

  Ending stop(Ending why) {
    if (watcher_ != nullptr) watcher_->last_look();
    program_.kill_all();
    return why;
  }

  Ending end_hang() {
    if (supervision_.kills_on_hang) {
      program_.kill_all();
    } else {
      std::vector<std::string> pids;
      for (const pid_t pid : Program::processes()) pids.push_back(std::to_string(pid));
      supervision_.say(
          fmt::format("the program is left as it hangs, for a debugger: process {}", listed(pids)));
      program_.let_go();
    }
    return Ending::hang;
  }

  void explain_doubt(Clock::time_point now) {
    if (!watcher_->is_in_doubt()) sure_at_ = now;
    if (now - sure_at_ < grace || std::exchange(has_explained_doubt_, true) || isatty(STDERR_FILENO) == 0)
      return;
    supervision_.say(
        "every thread is waiting, but a signal handler or another process could still wake one; "
        "press Ctrl-C to see what they wait for");
  }

  // Children that outlive the program are part of the run. Daemons, which leave its session, are not waited
  // for.
  bool awaits_orphans(Clock::time_point now) {
    ended_at_ = ended_at_.value_or(now);
    if (now - *ended_at_ < grace) return true;
    const std::vector<pid_t> orphans = Program::processes();
    if (std::ranges::none_of(orphans, [](pid_t pid) { return getsid(pid) == getsid(0); })) return false;
    if (!std::exchange(has_explained_orphans_, true)) {
      supervision_.say(
          fmt::format("the program has ended; waiting for {} that it left running (Ctrl-C stops the wait)",
                      counted(orphans.size(), "process")));
    }
    return true;
  }

  Program& program_;
  Watcher* watcher_;
  const Supervision& supervision_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point looked_at_ = start_;
  Clock::time_point sure_at_ = start_;
  std::optional<Clock::time_point> interrupted_at_;
  std::optional<Clock::time_point> ended_at_;
  bool may_carry_on_ = false;
  bool has_explained_doubt_ = false;
  bool has_explained_orphans_ = false;
};

}  // namespace

Ending supervise(Program& program, Watcher* watcher, const Supervision& supervision) {
  Supervisor supervisor(program, watcher, supervision);
  const Ending ending = supervisor.run();
  if (supervisor.failure) std::rethrow_exception(supervisor.failure);
  return ending;
}

}  // namespace unknot::launch
