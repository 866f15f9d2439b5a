#include "analyzer/launch/guardian.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <set>

#include "analyzer/launch/proc.h"

namespace unknot::launch {
namespace {

// Orphans are no longer our descendants. They are known by the trace that they write or, if they are not
// traced or not yet, by the session in their environment.
std::set<pid_t> find_program(const trace::Folder& trace) {
  const auto lanes = proc::shared_file_at(getpid(), reinterpret_cast<uintptr_t>(&trace.header()));
  std::set<pid_t> found;
  for (const pid_t pid :
       proc::bearers_of(lanes, fmt::format("{}={}", format::session_variable, trace.header().session))) {
    if (pid == getpid() || !found.insert(pid).second) continue;
    for (const pid_t descendant : proc::descendants_of(pid)) found.insert(descendant);
  }
  return found;
}

void end_program(const trace::Folder& trace) {
  // All stop before any dies, so that none records what it does about another's death, or makes a new one.
  std::set<pid_t> stopped;
  constexpr int most_rounds = 100;
  for (int round = 0, calm_rounds = 0; round < most_rounds && calm_rounds < 2; ++round) {
    ++calm_rounds;
    for (const pid_t pid : find_program(trace)) {
      if (!stopped.insert(pid).second) continue;
      kill(pid, SIGSTOP);
      calm_rounds = 0;
    }
    usleep(10'000);  // a process shows neither sign while exec replaces it
  }
  for (const pid_t pid : stopped) kill(pid, SIGKILL);
  if (trace.header().ending == format::Ending::unknown) trace.header().ending = format::Ending::interrupted;
}

[[noreturn]] void stand_guard(int lifeline, const trace::Folder& trace, bool is_temporary) noexcept {
  setpgid(0, 0);
  for (char byte = 0; read(lifeline, &byte, 1) != 0;) {
  }
  end_program(trace);
  std::error_code ignored;
  if (is_temporary) remove_all(trace.path(), ignored);
  _exit(0);
}

}  // namespace

Guardian::Guardian(const trace::Folder& trace, bool is_temporary) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return;
  const Descriptor watched(ends[0]);
  lifeline_ = Descriptor(ends[1]);
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  sigprocmask(SIG_BLOCK, &all, &before);
  // A fork that sends no SIGCHLD, so that a wait for any child does not count it.
  const long child = syscall(SYS_clone, 0, nullptr, nullptr, nullptr, 0);
  if (child == 0) {
    lifeline_ = Descriptor();
    stand_guard(watched.get(), trace, is_temporary);
  }
  sigprocmask(SIG_SETMASK, &before, nullptr);
  pid_ = static_cast<pid_t>(std::max(child, 0L));
}

Guardian::~Guardian() {
  if (pid_ == 0) return;
  kill(pid_, SIGKILL);
  waitpid(std::exchange(pid_, 0), nullptr, __WCLONE);
}

}  // namespace unknot::launch
