// Who is running, without a system call each time, and right after a fork too.
//
// An atfork handler of ours could run after the program's, which already unlock mutexes, and would miss
// _Fork and clone. So the process id is cached in a page that the kernel zeroes in a child, and a thread's
// cached id counts only while the process id that was cached with it is still there.
#pragma once

#include <unknot/core/thread_id.h>

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "runtime/arch.h"

namespace unknot::sync::core {

enum class ProcessId : int32_t { unknown = 0, invalid = -1 };

constexpr size_t page_size = arch::largest_page_size;

// Has the kernel zero this page, of zero-initialised static storage, in every child. False if it can't.
bool wipe_on_fork(void* page) noexcept;

struct Identity {
  ProcessId process = ProcessId::invalid;
  ThreadId thread = ThreadId::none;
};

struct alignas(page_size) ProcessPage {
  std::atomic<ProcessId> id{ProcessId::unknown};
};

[[gnu::visibility("hidden")]] extern constinit ProcessPage process_page;
[[gnu::visibility("hidden"),
  gnu::tls_model("initial-exec")]] extern constinit thread_local Identity cached_identity;

Identity refresh_identity() noexcept;

inline bool is_identity_cached() noexcept {
  return cached_identity.process == process_page.id.load(std::memory_order_relaxed);
}

inline Identity identity() noexcept { return is_identity_cached() ? cached_identity : refresh_identity(); }

// Whether this is a living thread of this process.
bool is_sibling(ThreadId thread) noexcept;

// 1 to 99 for a real-time thread, otherwise 0. Costs a system call.
int realtime_priority(ThreadId thread) noexcept;

}  // namespace unknot::sync::core
