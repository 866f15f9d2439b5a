#include "tests/support/process.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "analyzer/base/error.h"
#include "analyzer/launch/proc.h"

namespace unknot::testing {

std::string program(const std::string& name) { return build_folder / "tests" / "programs" / name; }

Process::Process(const Words& command, const Path& folder) : pid_(fork()) {
  if (pid_ != 0) {
    setpgid(pid_, pid_);
    return;
  }
  setpgid(0, 0);
  signal(SIGINT, SIG_DFL);
  dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
  dup2(creat((streams_.path() / "out").c_str(), 0600), STDOUT_FILENO);
  dup2(creat((streams_.path() / "err").c_str(), 0600), STDERR_FILENO);
  closefrom(3);
  std::vector<char*> arguments;
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  if (chdir(folder.c_str()) == 0) execvp(arguments[0], arguments.data());
  _exit(127);
}

Process::~Process() {
  kill(-pid_, SIGKILL);
  if (!is_finished_) waitpid(pid_, nullptr, 0);
}

std::string Process::out() const { return read_file(streams_.path() / "out").value_or(""); }

Result Process::finish() {
  int status = 0;
  await([&] { return waitpid(pid_, &status, WNOHANG) == pid_; });
  is_finished_ = true;
  return {WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status), out(),
          read_file(streams_.path() / "err").value_or("")};
}

void Process::await_output(std::string_view text) const {
  await([&] { return out().find(text) != std::string::npos; });
}

bool Process::has_survivors() const {
  if (kill(-pid_, 0) != 0) return false;
  const std::vector<pid_t> all = launch::proc::descendants_of(0);
  return std::any_of(all.begin(), all.end(),
                     [&](pid_t pid) { return getpgid(pid) == pid_ && launch::proc::is_alive(pid); });
}

void await(const std::function<bool()>& condition) {
  // Only against hangs. A busy machine makes a test ten times slower.
  const auto limit = std::chrono::steady_clock::now() + std::chrono::seconds(400);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > limit) throw Error("gave up waiting");
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
}

Json InFolder::report(const std::string& name) const {
  return Json::parse(read_file(folder() / name).value_or(""));
}

Words rules_in(const Json& report) {
  Words rules;
  for (const Json& finding : report["findings"])
    rules.push_back(finding["severity"].get<std::string>() + " " + finding["rule"].get<std::string>());
  std::sort(rules.begin(), rules.end());
  return rules;
}

bool may_use_realtime() {
  const pid_t child = fork();
  const sched_param parameters{5};
  if (child == 0) _exit(sched_setscheduler(0, SCHED_FIFO, &parameters) == 0 ? 0 : 1);
  int status = 1;
  waitpid(child, &status, 0);
  return status == 0;
}

}  // namespace unknot::testing
