#include "runtime/sync/core/identity.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <cerrno>

#include "runtime/arch.h"

namespace unknot::sync::core {

constinit ProcessPage process_page;
[[gnu::tls_model("initial-exec")]] constinit thread_local Identity cached_identity;

bool wipe_on_fork(void* page) noexcept {
  return arch::system_call(SYS_madvise, page, page_size, MADV_WIPEONFORK) == 0;
}

Identity refresh_identity() noexcept {
  const Identity self{static_cast<ProcessId>(arch::system_call(SYS_getpid)),
                      static_cast<ThreadId>(arch::system_call(SYS_gettid))};
  // Where the page can't be wiped (before Linux 4.14), nothing is cached and every call comes here.
  if (process_page.id.load(std::memory_order_relaxed) == self.process || wipe_on_fork(&process_page)) {
    process_page.id.store(self.process, std::memory_order_relaxed);
    cached_identity.thread = self.thread;
    std::atomic_signal_fence(std::memory_order_release);  // a handler must not see the one without the other
    cached_identity.process = self.process;
  }
  return self;
}

bool is_sibling(ThreadId thread) noexcept {
  return arch::system_call(SYS_tgkill, identity().process, thread, 0) != -ESRCH;
}

int realtime_priority(ThreadId thread) noexcept {
  sched_param parameters{};
  arch::system_call(SYS_sched_getparam, thread, &parameters);
  return parameters.sched_priority;
}

}  // namespace unknot::sync::core
