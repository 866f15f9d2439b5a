// What the kernel says of other processes, through /proc.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace unknot::launch::proc {

struct Task {
  enum class Doing : uint8_t {
    something,       // running, or in a call that may return by itself
    futex,           // asleep on a futex, with no deadline
    awaiting_child,  // asleep in wait4 or waitid
    hidden,          // asleep, and we may not see in what
    dead,
  };

  pid_t tid = 0;
  Doing doing = Doing::dead;
  uint64_t futex = 0;
  bool is_private = false;  // the futex can be woken only from its own process
  uint64_t switches = 0;    // of context; unchanged as long as it sleeps

  bool operator==(const Task&) const = default;
};

Task task(pid_t pid, pid_t tid);

// Empty if the process has gone.
std::vector<pid_t> tasks_of(pid_t pid);

// False for a zombie.
bool is_alive(pid_t pid);

// Parents come before their children. Without `root` itself.
std::vector<pid_t> descendants_of(pid_t root);

// Whether it has a handler for a signal that a timer or another process could send it.
bool has_signal_handler(pid_t pid);

struct SharedFile {
  std::string device_and_inode;
  std::string path;
  bool is_writable = false;
};

// What is mapped at `address`, if that memory is shared.
std::optional<SharedFile> shared_file_at(pid_t pid, uint64_t address);

// All processes that map it, as far as we may see.
std::vector<pid_t> users_of(const SharedFile& file);

// All processes that map the file for writing, or that were started with an entry in their environment which
// begins with `entry`.
std::vector<pid_t> bearers_of(const std::optional<SharedFile>& file, std::string_view entry);

uint64_t own_pid_namespace();

}  // namespace unknot::launch::proc
