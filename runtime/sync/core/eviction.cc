// Apart from the owner's unlock and a deadline, only a signal takes a thread out of FUTEX_LOCK_PI; the call
// then starts again and rereads the word. glibc keeps a signal for itself that suits: a threaded program
// always has its handler, can't block it, and the handler ignores any that was not sent by tgkill. Only the
// threads that /proc shows waiting on the word are signalled, since other calls would fail with EINTR.
#include "runtime/sync/core/eviction.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/syscall.h>

#include <csignal>
#include <cstddef>

#include "runtime/arch.h"
#include "runtime/support/text.h"
#include "runtime/sync/core/futex.h"
#include "runtime/sync/core/identity.h"

namespace unknot::sync::core {
namespace {

constexpr int set_id_signal = __SIGRTMIN + 1;
constexpr int most_rounds = 2000;
constexpr timespec pause_between_rounds{0, 500'000};

class Descriptor {
 public:
  Descriptor(long directory, const char* path) noexcept
      : number_(arch::system_call(SYS_openat, directory, path, O_RDONLY | O_CLOEXEC)) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (number_ >= 0) arch::system_call(SYS_close, number_);
  }

  long number() const noexcept { return number_; }

 private:
  long number_;
};

// A blocked thread's file reads "202 0x7f3a5c001040 ...": the system call, then its arguments.
bool waits_on(const Descriptor& tasks, const char* name, const void* word) noexcept {
  const Descriptor task(tasks.number(), name);
  const Descriptor file(task.number(), "syscall");
  char line[32] = {};
  const long size = arch::system_call(SYS_read, file.number(), &line[0], sizeof line);
  std::string_view text(&line[0], std::max(size, 0L));
  if (support::take_number(text, 10) != SYS_futex) return false;
  support::take_number(text, 16);  // "0x"
  return support::take_number(text, 16) == reinterpret_cast<uintptr_t>(word);
}

bool signal_has_handler() noexcept {
  struct {
    uintptr_t handler, flags, restorer, mask;
  } action{};
  arch::system_call(SYS_rt_sigaction, set_id_signal, nullptr, &action, sizeof action.mask);
  return action.handler > reinterpret_cast<uintptr_t>(SIG_IGN);
}

void interrupt(std::string_view name) noexcept {
  siginfo_t info{};
  info.si_signo = set_id_signal;
  info.si_code = SI_QUEUE;
  arch::system_call(SYS_rt_tgsigqueueinfo, identity().process, support::take_number(name, 10), set_id_signal,
                    &info);
}

bool interrupt_waiters(const void* word) noexcept {
  const Descriptor tasks(AT_FDCWD, "/proc/self/task");
  if (tasks.number() < 0 || !signal_has_handler()) return false;
  alignas(dirent64) char entries[sizeof(dirent64)];
  for (long size = 0;
       (size = arch::system_call(SYS_getdents64, tasks.number(), &entries[0], sizeof entries)) > 0;) {
    for (long at = 0; at < size; at += reinterpret_cast<const dirent64*>(entries + at)->d_reclen) {
      const char* name = entries + at + offsetof(dirent64, d_name);
      if (name[0] != '.' && waits_on(tasks, name, word)) interrupt(name);
    }
  }
  return true;
}

}  // namespace

bool evict_inheriting_waiters(const FutexWord& word) noexcept {
  for (int round = 0; futex_has_inheriting_waiters(word); ++round) {
    if (round == most_rounds || !interrupt_waiters(&word)) return false;
    arch::system_call(SYS_nanosleep, &pause_between_rounds, nullptr);
  }
  return true;
}

}  // namespace unknot::sync::core
