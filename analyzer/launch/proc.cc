#include "analyzer/launch/proc.h"

#include <fmt/format.h>
#include <linux/futex.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cinttypes>
#include <csignal>
#include <map>

#include "analyzer/base/files.h"
#include "analyzer/base/text.h"

namespace unknot::launch::proc {
namespace {

std::string text_of(const std::string& path) { return read_file(path).value_or(""); }

// The value on a line of a status file. The first line, which has the name that the program chose, is
// escaped.
std::string field(const std::string& status, std::string_view name) {
  const size_t at = status.find(fmt::format("\n{}:\t", name));
  if (at == std::string::npos) return {};
  const size_t start = at + name.size() + 3;
  return status.substr(start, status.find('\n', start) - start);
}

uint64_t number(const std::string& text, int base = 10) { return std::strtoull(text.c_str(), nullptr, base); }

std::vector<pid_t> numbered_entries(const std::string& folder) {
  std::vector<pid_t> numbers;
  std::error_code error;
  for (std::filesystem::directory_iterator at(folder, error);
       !error && at != std::filesystem::directory_iterator(); at.increment(error)) {
    if (const uint64_t found = number(at->path().filename())) numbers.push_back(static_cast<pid_t>(found));
  }
  return numbers;
}

void read_system_call(const std::string& text, Task& task) {
  long call = -1;
  uint64_t operation = 0;
  uint64_t timeout = 0;
  if (std::sscanf(text.c_str(), "%ld %" SCNx64 " %" SCNx64 " %*s %" SCNx64, &call, &task.futex, &operation,
                  &timeout) != 4)
    return;
  constexpr int lock_pi2 = 13;
  constexpr std::array waits{FUTEX_WAIT, FUTEX_WAIT_BITSET, FUTEX_LOCK_PI, FUTEX_WAIT_REQUEUE_PI, lock_pi2};
  if (call == SYS_futex && timeout == 0 &&
      std::ranges::count(waits, static_cast<int>(operation) & FUTEX_CMD_MASK) != 0) {
    task.doing = Task::Doing::futex;
    task.is_private = (operation & FUTEX_PRIVATE_FLAG) != 0;
  } else if (call == SYS_wait4 || call == SYS_waitid) {
    task.doing = Task::Doing::awaiting_child;
  }
}

template <typename Use>
void for_each_shared_mapping(pid_t pid, Use use) {
  // The process's own list is empty once its main thread has exited.
  std::string maps = text_of(fmt::format("/proc/{}/maps", pid));
  if (const std::vector<pid_t> tasks = maps.empty() ? tasks_of(pid) : std::vector<pid_t>();
      tasks.size() > 1) {
    maps = text_of(fmt::format("/proc/{}/task/{}/maps", pid, tasks.back()));
  }
  for_each_line(maps, [&](size_t, std::string_view view) {
    const std::string line(view);
    uint64_t start = 0;
    uint64_t end = 0;
    char sharing = 0;
    int file = 0;
    int path = 0;
    std::sscanf(line.c_str(), "%" SCNx64 "-%" SCNx64 " %*3c%c %*s %n%*s %*s%n", &start, &end, &sharing, &file,
                &path);
    if (sharing == 's' && path != 0)
      use(start, end,
          SharedFile{line.substr(file, path - file), std::string(trimmed(view.substr(path))),
                     line[line.find(' ') + 2] == 'w'});
  });
}

}  // namespace

Task task(pid_t pid, pid_t tid) {
  Task task{tid};
  const std::string folder = fmt::format("/proc/{}/task/{}/", pid, tid);
  const std::string status = text_of(folder + "status");
  const std::string state = field(status, "State");
  if (state.empty() || state[0] == 'Z' || state[0] == 'X') return task;
  task.doing = Task::Doing::something;
  task.switches =
      number(field(status, "voluntary_ctxt_switches")) + number(field(status, "nonvoluntary_ctxt_switches"));
  if (state[0] != 'S') return task;
  if (const std::optional<std::string> call = read_file(folder + "syscall")) {
    read_system_call(*call, task);
  } else {
    task.doing = Task::Doing::hidden;
  }
  return task;
}

std::vector<pid_t> tasks_of(pid_t pid) { return numbered_entries(fmt::format("/proc/{}/task", pid)); }

bool is_alive(pid_t pid) {
  return std::ranges::any_of(tasks_of(pid),
                             [pid](pid_t tid) { return task(pid, tid).doing != Task::Doing::dead; });
}

std::vector<pid_t> descendants_of(pid_t root) {
  std::multimap<pid_t, pid_t> children;
  for (const pid_t pid : numbered_entries("/proc")) {
    // "pid (name) state parent ...", where the name may hold anything.
    const std::string line = text_of(fmt::format("/proc/{}/stat", pid));
    if (const size_t end = line.rfind(')'); end != std::string::npos && end + 4 < line.size())
      children.emplace(number(line.substr(end + 4)), pid);
  }
  std::vector<pid_t> found{root};
  for (size_t next = 0; next < found.size(); ++next) {
    while (const auto child = children.extract(found[next])) found.push_back(child.mapped());
  }
  found.erase(found.begin());
  return found;
}

bool has_signal_handler(pid_t pid) {
  uint64_t caught = number(field(text_of(fmt::format("/proc/{}/status", pid)), "SigCgt"), 16);
  // A sleeping process with sleeping children causes none of these. The last two are glibc's own.
  for (const int own :
       {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS, SIGABRT, SIGPIPE, SIGCHLD, 32, 33}) {
    caught &= ~(uint64_t{1} << (own - 1));
  }
  return caught != 0;
}

std::optional<SharedFile> shared_file_at(pid_t pid, uint64_t address) {
  std::optional<SharedFile> found;
  for_each_shared_mapping(pid, [&](uint64_t start, uint64_t end, const SharedFile& file) {
    if (address >= start && address < end) found = file;
  });
  return found;
}

std::vector<pid_t> users_of(const SharedFile& file) {
  std::vector<pid_t> users = numbered_entries("/proc");
  std::erase_if(users, [&](pid_t pid) {
    bool maps_it = false;
    for_each_shared_mapping(pid, [&](uint64_t, uint64_t, const SharedFile& other) {
      maps_it |= other.device_and_inode == file.device_and_inode;
    });
    return !maps_it;
  });
  return users;
}

std::vector<pid_t> bearers_of(const std::optional<SharedFile>& file, std::string_view entry) {
  std::vector<pid_t> bearers = numbered_entries("/proc");
  std::erase_if(bearers, [&](pid_t pid) {
    const std::string environment = '\0' + text_of(fmt::format("/proc/{}/environ", pid));
    bool bears = environment.find('\0' + std::string(entry)) != std::string::npos;
    for_each_shared_mapping(pid, [&](uint64_t, uint64_t, const SharedFile& other) {
      bears |= file && other.is_writable && other.device_and_inode == file->device_and_inode;
    });
    return !bears;
  });
  return bearers;
}

uint64_t own_pid_namespace() {
  struct stat status {};
  return stat("/proc/self/ns/pid", &status) == 0 ? status.st_ino : 0;
}

}  // namespace unknot::launch::proc
