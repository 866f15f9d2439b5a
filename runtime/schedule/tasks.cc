#include "runtime/schedule/tasks.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "runtime/support/system.h"
#include "runtime/support/text.h"

namespace unknot::schedule::tasks {
namespace {

using support::system_call;
using support::take_number;
using Buffer = std::array<char, 512>;

std::string_view read(pid_t pid, pid_t tid, std::string_view name, Buffer& buffer) {
  support::Text<64> path;
  path << "/proc/" << pid << "/task/" << tid << "/" << name;
  const long file = system_call(SYS_openat, AT_FDCWD, path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return {};
  const long size = system_call(SYS_read, file, buffer.data(), buffer.size());
  system_call(SYS_close, file);
  return {buffer.data(), static_cast<size_t>(std::max(size, 0L))};
}

// From the field of `stat` with that number in proc(5). No library function is used, since a hook may call.
std::string_view fields_from(int field, pid_t pid, pid_t tid, Buffer& buffer) {
  const std::string_view line = read(pid, tid, "stat", buffer);
  size_t at = line.size();
  while (at != 0 && line[at - 1] != ')') --at;
  for (int spaces = field - 2; at < line.size() && spaces != 0; ++at) spaces -= line[at] == ' ' ? 1 : 0;
  return {line.data() + at, line.size() - at};
}

}  // namespace

State state_of(pid_t pid, pid_t tid) {
  Buffer buffer;
  const std::string_view fields = fields_from(3, pid, tid, buffer);
  if (fields.empty()) return system_call(SYS_tgkill, pid, tid, 0) == 0 ? State::active : State::gone;
  switch (fields[0]) {
    case 'Z':
    case 'X': return State::gone;
    case 'S':
    case 'T': return State::asleep;
    case 't': return State::traced;
    default: return State::active;
  }
}

uint64_t processor_time(pid_t pid, pid_t tid) {
  Buffer buffer;
  std::string_view fields = fields_from(14, pid, tid, buffer);
  const uint64_t in_program = take_number(fields, 10);
  return in_program + take_number(fields, 10);
}

Call call_of(pid_t pid, pid_t tid) {
  Buffer buffer;
  std::string_view text = read(pid, tid, "syscall", buffer);
  Call call;
  if (text.empty() || text[0] < '0' || text[0] > '9') return call;
  call.number = static_cast<long>(take_number(text, 10));
  for (uint64_t& argument : call.arguments) {
    take_number(text, 10);  // "0x"
    argument = take_number(text, 16);
  }
  return call;
}

size_t count(pid_t pid) {
  support::Text<64> path;
  path << "/proc/" << pid << "/task";
  struct stat status {};
  return system_call(SYS_newfstatat, AT_FDCWD, path.c_str(), &status, 0) == 0 ? status.st_nlink - 2 : 0;
}

bool has_handler(pid_t pid) {
  Buffer buffer;
  std::string_view fields = fields_from(34, pid, pid, buffer);
  uint64_t wanted = 0;
  for (const int signal : {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGTSTP, SIGIO})
    wanted |= uint64_t{1} << (signal - 1);
  return (take_number(fields, 10) & wanted) != 0;
}

std::array<pid_t, 64> children_of(pid_t pid, pid_t tid) {
  Buffer buffer;
  std::string_view list = read(pid, tid, "children", buffer);
  while (!list.empty() && list.back() != ' ') list.remove_suffix(1);
  std::array<pid_t, 64> children{};
  for (pid_t& child : children) child = list.empty() ? 0 : static_cast<pid_t>(take_number(list, 10));
  return children;
}

void rest() {
  const timespec moment{0, 10'000};
  system_call(SYS_nanosleep, &moment, 0);
}

}  // namespace unknot::schedule::tasks
