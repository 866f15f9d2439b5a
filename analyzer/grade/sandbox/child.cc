#include "analyzer/grade/sandbox/child.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstring>

namespace unknot::grade {
namespace {

constexpr uid_t nobody = 65534;

std::atomic<int> interruption;

std::vector<char*> pointers_to(const Words& words) {
  std::vector<char*> pointers;
  for (const std::string& word : words) pointers.push_back(const_cast<char*>(word.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

// After a fork among threads, so nothing here may allocate or lock.
[[noreturn]] void become(char** command, char** environment, std::vector<int>& descriptors,
                         bool gives_up_root) {
  const int count = static_cast<int>(descriptors.size());
  for (int& descriptor : descriptors) descriptor = fcntl(descriptor, F_DUPFD, count);
  for (int i = 0; i < count; ++i) dup2(descriptors[i], i);
  closefrom(count);
  setsid();
  for (int number = 1; number < NSIG; ++number) signal(number, SIG_DFL);
  // The kernel holds root to no limit on processes. This fails only where root is the one user of a
  // container, and so is not the machine's.
  if (gives_up_root && geteuid() == 0) {
    syscall(SYS_setgroups, 0, nullptr);
    syscall(SYS_setresgid, nobody, nobody, nobody);
    syscall(SYS_setresuid, nobody, nobody, nobody);
  }
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  execve(command[0], command, environment);
  const char* why = strerrordesc_np(errno);
  _exit(write(STDERR_FILENO, why, std::strlen(why)) < 0 ? 126 : 127);
}

std::string text_in(const Descriptor& file) {
  std::string text(std::min<uint64_t>(size_of(file), 1 << 16), '\0');
  text.resize(std::max<ssize_t>(pread(file.get(), text.data(), text.size(), 0), 0));
  return text;
}

}  // namespace

Descriptor memory_file(std::string_view content) {
  Descriptor file(memfd_create("unknot", MFD_CLOEXEC));
  if (!file) throw Error("cannot make a file in memory: {}", std::strerror(errno));
  write_all(file, content, "a file in memory");
  lseek(file.get(), 0, SEEK_SET);
  return file;
}

ChildResult run_child(const Child& child) {
  throw_if_interrupted();
  const Descriptor input = memory_file();
  const Descriptor output = memory_file();
  const Descriptor errors = memory_file();
  std::vector descriptors{input.get(), output.get(), errors.get()};
  descriptors.insert(descriptors.end(), child.descriptors.begin(), child.descriptors.end());
  std::vector<char*> command = pointers_to(child.command);
  std::vector<char*> environment = child.environment ? pointers_to(*child.environment) : std::vector<char*>();
  const pid_t pid = fork();
  if (pid < 0) throw Error("cannot start {}: {}", child.command[0], std::strerror(errno));
  if (pid == 0)
    become(command.data(), child.environment ? environment.data() : environ, descriptors,
           child.gives_up_root);

  // Where the kernel has no such descriptor, poll merely sleeps.
  const Descriptor process(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
  constexpr std::chrono::milliseconds pause(50);
  Seconds waited{};
  int status = 0;
  for (; waitpid(pid, &status, WNOHANG) == 0; waited += pause) {
    if (interruption != 0 || waited > child.patience)
      kill(pid, waited > 2 * child.patience ? SIGKILL : SIGTERM);
    pollfd ending{process.get(), POLLIN, 0};
    poll(&ending, 1, pause.count());
  }
  throw_if_interrupted();
  if (waited > child.patience)
    throw Error("{} did not end within {:.0f} s", child.command[0], waited.count());
  return {WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status), text_in(output),
          text_in(errors)};
}

void catch_interruptions() {
  // Our children could not be waited for if this was left ignored by whoever started us.
  signal(SIGCHLD, SIG_DFL);
  for (const int number : {SIGINT, SIGTERM, SIGHUP})
    if (signal(number, [](int caught) { interruption = caught; }) == SIG_IGN) signal(number, SIG_IGN);
}

void throw_if_interrupted() {
  if (interruption != 0) throw Interrupted{interruption};
}

}  // namespace unknot::grade
