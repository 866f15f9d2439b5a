#include "analyzer/launch/program.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "analyzer/launch/guardian.h"
#include "analyzer/launch/proc.h"

namespace unknot::launch {
namespace {

bool is_ignored(int signal) {
  struct sigaction action {};
  return sigaction(signal, nullptr, &action) == 0 && action.sa_handler == SIG_IGN;
}

}  // namespace

CannotRun::CannotRun(const std::string& program, int error)
    : Error("cannot run {}: {}", program,
            error == ENOENT && program.find('/') == std::string::npos && access(program.c_str(), X_OK) == 0
                ? "it is not on the PATH; did you mean ./" + program + "?"
                : std::strerror(error)),
      status(error == ENOENT ? 127 : 126) {}

Program::Program(const std::vector<std::string>& command, const Variables& variables) {
  sigset_t watched;
  sigemptyset(&watched);
  std::vector<int> signals{SIGCHLD, SIGINT,    SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2,
                           SIGALRM, SIGVTALRM, SIGPROF, SIGIO,  SIGPWR,  SIGABRT};
  for (int signal = SIGRTMIN; signal <= SIGRTMAX; ++signal) signals.push_back(signal);
  for (const int signal : signals) {
    // Under nohup a hang-up is none of our business. A shell ignores SIGINT in every background job.
    if (signal == SIGCHLD || signal == SIGINT || !is_ignored(signal)) sigaddset(&watched, signal);
  }
  sigprocmask(SIG_BLOCK, &watched, &mask_before_);
  const auto on_child_before = signal(SIGCHLD, SIG_DFL);
  signals_ = Descriptor(signalfd(-1, &watched, SFD_CLOEXEC | SFD_NONBLOCK));
  prctl(PR_SET_CHILD_SUBREAPER, 1);

  std::array<int, 2> ends{};
  if (!signals_ || pipe2(ends.data(), O_CLOEXEC) != 0 || (pid_ = fork()) < 0)
    throw Error("cannot start a process: {}", std::strerror(errno));
  if (pid_ == 0) {
    std::vector<char*> arguments;
    arguments.reserve(command.size() + 1);
    for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
    arguments.push_back(nullptr);
    for (const auto& [name, value] : variables) setenv(name.c_str(), value.c_str(), 1);
    signal(SIGCHLD, on_child_before);
    sigprocmask(SIG_SETMASK, &mask_before_, nullptr);
    execvp(arguments[0], arguments.data());
    const int error = errno;
    _exit(write(ends[1], &error, sizeof error) < 0 ? 125 : 127);
  }
  close(ends[1]);
  const Descriptor failures(ends[0]);
  if (int error = 0; read(failures.get(), &error, sizeof error) == sizeof error) {
    waitpid(pid_, nullptr, 0);
    sigprocmask(SIG_SETMASK, &mask_before_, nullptr);
    throw CannotRun(command[0], error);
  }
}

Program::~Program() {
  if (has_processes_) kill_all();
  for (signalfd_siginfo late; read(signals_.get(), &late, sizeof late) > 0;) {
  }
  sigprocmask(SIG_SETMASK, &mask_before_, nullptr);
}

std::optional<Program::Interruption> Program::wait(std::chrono::milliseconds longest) {
  pollfd request{signals_.get(), POLLIN, 0};
  poll(&request, 1, static_cast<int>(longest.count()));
  std::optional<Interruption> interruption;
  for (signalfd_siginfo arrived; read(signals_.get(), &arrived, sizeof arrived) == sizeof arrived;) {
    const auto signal = static_cast<int>(arrived.ssi_signo);
    const bool is_from_terminal = arrived.ssi_code == SI_KERNEL;
    if (signal == SIGCHLD) continue;
    // The program may signal its own process group, which we are in.
    const auto sender = static_cast<pid_t>(arrived.ssi_pid);
    if (!is_from_terminal && (sender == pid_ || std::ranges::count(processes(), sender) != 0)) continue;
    if (!is_from_terminal && !status_) kill(pid_, signal);
    if (signal == SIGINT || signal == SIGTERM || signal == SIGHUP || signal == SIGQUIT)
      interruption = {signal, is_from_terminal};
  }
  reap();
  return interruption;
}

void Program::reap() {
  int status = 0;
  pid_t ended = 0;
  while ((ended = waitpid(-1, &status, WNOHANG)) > 0) {
    if (ended != pid_ || !(WIFEXITED(status) || WIFSIGNALED(status))) continue;
    fatal_signal_ = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    status_ = fatal_signal_ != 0 ? 128 + fatal_signal_ : WEXITSTATUS(status);
  }
  has_processes_ = ended == 0;
}

std::vector<pid_t> Program::processes() {
  std::vector<pid_t> all = proc::descendants_of(getpid());
  std::erase(all, Guardian::pid());
  return all;
}

void Program::kill_all() {
  // A process that has become another user's, or is stuck in the kernel, cannot be waited for.
  const auto give_up = std::chrono::steady_clock::now() + std::chrono::seconds(5);
  for (reap(); has_processes_ && std::chrono::steady_clock::now() < give_up;
       wait(std::chrono::milliseconds(20))) {
    const std::vector<pid_t> all = processes();
    // All stop before any dies, so that none sees another's death and records what it does about that.
    for (const int signal : {SIGSTOP, SIGKILL}) {
      for (const pid_t pid : all) kill(pid, signal);
    }
  }
  has_processes_ = false;
}

}  // namespace unknot::launch
