#include "analyzer/explore/endings.h"

#include <sys/syscall.h>

#include <cstring>

#include "analyzer/base/text.h"

namespace unknot::explore {
namespace {

using detect::Finding;
using detect::placeholders;
using detect::Severity;
using schedule::Party;
using schedule::Unruly;

bool is_standstill(Ending ending) { return ending == Ending::stuck || ending == Ending::spinning; }

bool is_hang(const Finding& finding) {
  return finding.severity == Severity::error &&
         (finding.rule->kind() == "deadlock" || finding.rule->kind() == "missing-signal");
}

std::string call_name(int number) {
  constexpr std::array names =
      std::to_array<std::pair<int, std::string_view>>({{SYS_read, "read"},
                                                       {SYS_write, "write"},
                                                       {SYS_accept, "accept"},
                                                       {SYS_accept4, "accept"},
                                                       {SYS_recvfrom, "recv"},
                                                       {SYS_recvmsg, "recvmsg"},
                                                       {SYS_pselect6, "select"},
                                                       {SYS_rt_sigtimedwait, "sigwait"},
                                                       {SYS_rt_sigsuspend, "sigsuspend"},
                                                       {SYS_wait4, "waitpid"},
                                                       {SYS_semtimedop, "semop"},
                                                       {SYS_msgrcv, "msgrcv"},
                                                       {SYS_openat, "open"},
#ifdef SYS_poll  // newer processors have none of these
                                                       {SYS_poll, "poll"},
                                                       {SYS_epoll_wait, "epoll_wait"},
                                                       {SYS_pause, "pause"},
#endif
                                                       {SYS_futex, "futex"}});
  const auto* known = std::ranges::find(names, number, &std::pair<int, std::string_view>::first);
  return known != names.end() ? std::string(known->second) : "a system call";
}

class Amender {
 public:
  Amender(const Trial& trial, trace::Recording& recording, const model::Model& model, detect::Output& output)
      : trial_(trial), model_(model), output_(output) {
    schedule::Result result = trial.result;
    for (const Party& party : result.parties) {
      const ThreadId thread = recording.thread_of(party.thread);
      if (thread != ThreadId::none)
        parties_.push_back({thread, recording.site_of(party.site), party.part, party.detail});
    }
  }

  void run() {
    switch (trial_.ending) {
      case Ending::crashed: return add_crash();
      case Ending::stuck: return doubt_hangs();
      case Ending::spinning: return add_livelock();
      case Ending::knot:
        if (std::ranges::none_of(output_.findings, is_hang))
          output_.gaps.emplace_back("threads wait for each other's mutexes, which others may unlock");
        return;
      case Ending::overlap: return add_overlap();
      case Ending::kept_out: return add_kept_out();
      case Ending::starved: return add_starvation();
      default:
        if (is_unfinished(trial_)) output_.gaps.push_back(why_unfinished());
    }
  }

 private:
  struct Actor {
    ThreadId thread;
    SiteId site;
    Party::Part part;
    int detail;
  };

  std::vector<Actor> actors(std::initializer_list<Party::Part> parts) const {
    std::vector<Actor> found;
    std::ranges::copy_if(parties_, std::back_inserter(found),
                         [&](const Actor& actor) { return std::ranges::count(parts, actor.part) != 0; });
    return found;
  }

  static std::string names_of(const std::vector<Actor>& actors) {
    std::vector<std::string> names;
    names.reserve(actors.size());
    for (const Actor& actor : actors) names.push_back(fmt::format("{}", actor.thread));
    return listed(names);
  }

  static void add_steps(Finding& finding, const std::vector<Actor>& actors, const std::string& text) {
    for (const Actor& actor : actors) finding.steps.push_back({actor.thread, text, actor.site});
  }

  void add_crash() {
    const std::vector<Actor> crasher = actors({Party::crashes});
    const std::string who = crasher.empty() ? "the program" : names_of(crasher);
    const int signal = trial_.result.signal;
    const std::string words = printable(trimmed(trial_.result.last_words.data()));
    const size_t assertion = words.find("Assertion `");
    Finding finding{.rule = "crash/signal", .details = {{"signal", signal}}};
    std::string deed =
        fmt::format("dies of SIG{} ({})", sigabbrev_np(signal) != nullptr ? sigabbrev_np(signal) : "?",
                    lowercase(strsignal(signal)));
    if (signal == SIGABRT) finding.rule = "crash/abort";
    if (signal == SIGABRT && assertion != std::string::npos) {
      finding.rule = "crash/assertion";
      const size_t start = assertion + std::strlen("Assertion `");
      deed = fmt::format("fails the assertion {}",
                         words.substr(start, std::max(words.rfind('\''), start) - start));
    } else if (signal == SIGABRT) {
      deed = words.empty() ? "aborts" : "is aborted by the C library: " + words;
    } else if (trial_.result.has_overflowed) {
      finding.rule = "crash/stack-overflow";
      deed += ", having run out of stack";
    } else if (signal == SIGSEGV && !crasher.empty() && trial_.result.fault_address < format::page_size) {
      deed += ", following a null pointer";
    }
    finding.message = fmt::format("{} {}", who, deed);
    add_steps(finding, crasher, deed);
    for (const Actor& actor : crasher) finding.anchors.push_back({actor.site});
    output_.findings.push_back(std::move(finding));
  }

  // A handler may post a semaphore, or end the process, when the user presses Ctrl-C.
  void doubt_hangs() {
    if (!trial_.result.has_handler) return;
    const auto is_doubtful = [](const Finding& finding) {
      return finding.rule == "missing-signal/short-of-posts" || finding.rule == "missing-signal/futex" ||
             finding.rule == "deadlock/unseen";
    };
    for (Finding& finding : output_.findings) {
      if (!is_doubtful(finding) || std::exchange(finding.severity, Severity::note) != Severity::error)
        continue;
      output_.gaps.emplace_back(
          "all threads wait, but a signal from outside could wake one, and explore sends none");
    }
  }

  void add_livelock() {
    const std::vector<Actor> spinners = actors({Party::spins, Party::naps});
    // A thread that sleeps between its looks is most likely waiting for the blocked ones.
    const bool only_polls = actors({Party::spins}).empty();
    std::erase_if(output_.findings, [&](const Finding& finding) {
      return finding.rule == "deadlock/unseen" ||
             (is_hang(finding) && finding.rule->kind() != "deadlock" && !only_polls);
    });
    if (std::ranges::any_of(output_.findings, is_hang)) return doubt_hangs();
    if (trial_.result.has_handler)
      return output_.gaps.push_back(
          "the program loops until a signal comes from outside, and explore sends none");
    Finding finding{.rule = "livelock/spinning"};
    finding.message = fmt::format("{} {} for ever, and no thread is left that could end {}",
                                  names_of(spinners), spinners.size() == 1 ? "loops" : "loop",
                                  spinners.size() == 1 ? "the loop" : "their loops");
    add_steps(finding, spinners, "goes round this loop, and nothing changes");
    for (const Actor& actor : spinners) finding.anchors.push_back({.site = actor.site, .is_loop = true});
    for (const ThreadId thread : model_.threads().ids()) {
      if (!model_.threads()[thread].wait || std::ranges::count(spinners, thread, &Actor::thread) != 0)
        continue;
      finding.steps.push_back(detect::wait_step(model_, thread));
      finding.steps.back().is_bystander = true;
    }
    output_.findings.push_back(std::move(finding));
  }

  void add_overlap() {
    const std::vector<Actor> both = actors({Party::is_inside, Party::enters});
    if (both.empty()) return;
    Finding finding{.rule = "mutual-exclusion/overlap",
                    .message = fmt::format("{} are in critical section {} at the same time", names_of(both),
                                           both[0].detail)};
    add_steps(finding, actors({Party::is_inside}), "has entered, and is still inside");
    add_steps(finding, actors({Party::enters}), "enters too");
    for (const Actor& actor : both) finding.anchors.push_back({actor.site});
    output_.findings.push_back(std::move(finding));
  }

  void add_waiters(Finding& finding, const std::vector<Actor>& waiters) const {
    for (const Actor& actor : waiters) {
      const bool is_blocked = model_.threads()[actor.thread].wait.has_value();
      finding.steps.push_back(is_blocked ? detect::wait_step(model_, actor.thread)
                                         : detect::Step{actor.thread, "tries again and again", actor.site});
      finding.objects.push_back(detect::wait_of(model_, actor.thread).object);
      finding.anchors.push_back({.site = finding.steps.back().site, .is_loop = !is_blocked});
    }
  }

  void add_kept_out() {
    const std::vector<Actor> waiters = actors({Party::waits});
    const std::vector<Actor> absent = actors({Party::stays_away});
    if (waiters.empty()) return;
    Finding finding{.rule = "livelock/kept-out"};
    finding.message =
        fmt::format("{} cannot enter critical section {}, although it is empty and nobody else asks for it",
                    names_of(waiters), waiters[0].detail);
    add_waiters(finding, waiters);
    add_steps(finding, absent, "does not want to enter, for as long as it likes");
    output_.findings.push_back(std::move(finding));
  }

  void add_starvation() {
    const std::vector<Actor> waiters = actors({Party::waits});
    const std::vector<Actor> others = actors({Party::overtakes});
    if (waiters.empty()) return;
    const uint32_t count = trial_.result.overtakings;
    Finding finding{.rule = "starvation/unbounded", .details = {{"overtakings", count}}};
    finding.message = fmt::format(
        "{} waits for ever while {} {}", names_of(waiters), names_of(others),
        count != 0 ? fmt::format("can enter ahead of it again and again ({} times in this schedule)", count)
                   : "can come and go without ever letting it in");
    add_waiters(finding, waiters);
    add_steps(finding, others, "comes round to this point every time");
    output_.findings.push_back(std::move(finding));
  }

  std::string why_unfinished() const {
    switch (trial_.ending) {
      case Ending::step_limit:
        return fmt::format(
            "a schedule had not ended after {} steps; raise --max-steps, or add --endless if the program is "
            "meant to run for ever",
            trial_.result.steps);
      case Ending::output_limit:
        return "a schedule wrote more than --max-output allows; add --endless if the program is meant to run "
               "for ever";
      case Ending::time_limit: return "a thread ran for 10 seconds in code where it cannot be switched out";
      case Ending::thread_limit:
        return fmt::format("a schedule made more than {} threads or 1024 processes", schedule::most_seats);
      case Ending::broken: return "a schedule broke down inside unknot, or the system refused to start it";
      default: break;
    }
    std::vector<std::string> waits;
    for (const Actor& actor : actors({Party::in_kernel}))
      waits.push_back(fmt::format("T{} is in {}", model_.catalog().threads[actor.thread].number,
                                  call_name(actor.detail)));
    return fmt::format(
        "a schedule came to wait for something outside the program, which explore cannot control{}{}",
        waits.empty() ? "" : ": ", listed(waits));
  }

  const Trial& trial_;
  const model::Model& model_;
  detect::Output& output_;
  std::vector<Actor> parties_;
};

}  // namespace

void sight_processes(const Trial& trial, trace::Recording& recording) {
  if (!is_standstill(trial.ending)) return;
  schedule::Result result = trial.result;
  const trace::Catalog& catalog = recording.catalog();
  std::map<pid_t, ProcessId> latest;  // an exec makes another process of one pid
  for (const ThreadId thread : catalog.threads.ids()) {
    const ProcessId process = catalog.threads[thread].process;
    if (process != ProcessId::none)
      latest[catalog.processes[process].pid] = std::max(latest[catalog.processes[process].pid], process);
  }
  for (const auto& [pid, process] : latest)
    recording.set_sighting(
        process, std::ranges::count(result.stuck_processes, pid) != 0 ? Sighting::stuck : Sighting::gone);
}

void amend(const Trial& trial, bool finds_races, trace::Recording& recording, const model::Model& model,
           detect::Output& output) {
  // The second goes by real time.
  std::erase_if(output.findings, [&](const Finding& finding) {
    return (finding.rule->kind() == "data-race" && !finds_races) || finding.rule == "starvation/overtaken";
  });
  for (Finding& finding : output.findings) {
    if (finding.evidence == detect::Evidence::predicted &&
        std::exchange(finding.severity, Severity::note) == Severity::error)
      finding.message += ", but no schedule that was tried made them deadlock";
  }
  Amender(trial, recording, model, output).run();
  if (trial.result.unruly.has(Unruly::foreign_process))
    output.gaps.emplace_back(
        "a process that system() or popen() started has threads, which were not controlled");
}

bool is_unfinished(const Trial& trial) {
  switch (trial.ending) {
    case Ending::step_limit: return !trial.schedule.rules.is_endless;
    case Ending::output_limit:
    case Ending::time_limit:
    case Ending::thread_limit:
    case Ending::stalled:
    case Ending::wants_input:
    case Ending::broken: return true;
    default: return false;
  }
}

std::vector<std::string> remarks_on(format::Set<Unruly> unruly) {
  constexpr std::array words = std::to_array<std::pair<Unruly, std::string_view>>({
      {Unruly::foreign_thread,
       "threads that the C library starts by itself are controlled only from their first call"},
      {Unruly::timer, "timer_create, timerfd and mq_notify go by real time, and are not controlled"},
      {Unruly::foreign_object,
       "a named semaphore or shared memory that the program did not make is shared with the outside"},
      {Unruly::lasting_change, "some changes to files could not be undone between schedules"},
      {Unruly::full_table,
       "a schedule had more turns or shared mappings than can be recorded, and may not replay"},
  });
  std::vector<std::string> remarks;
  for (const auto& [what, text] : words) {
    if (unruly.has(what)) remarks.emplace_back(text);
  }
  return remarks;
}

}  // namespace unknot::explore
