// What the runtime needs of the kernel, without malloc, errno or a cancellation point.
#pragma once

#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <atomic>
#include <csignal>
#include <cstddef>
#include <cstdint>
#include <ctime>

#include "runtime/arch.h"

#define UNKNOT_THREAD_LOCAL __attribute__((tls_model("initial-exec"))) constinit thread_local

namespace unknot::support {

using arch::system_call;

inline pid_t process_id() { return static_cast<pid_t>(system_call(SYS_getpid)); }
inline pid_t thread_id() { return static_cast<pid_t>(system_call(SYS_gettid)); }

// By a system call, since a hook may ask.
inline uint64_t real_now() {
  timespec time{};
  system_call(SYS_clock_gettime, CLOCK_MONOTONIC, &time);
  return time.tv_sec * uint64_t{1'000'000'000} + time.tv_nsec;
}

// Set under the scheduler.
inline constinit const uint64_t* virtual_clock = nullptr;

inline uint64_t now() {
  if (virtual_clock != nullptr) return *virtual_clock;
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * uint64_t{1'000'000'000} + time.tv_nsec;
}

inline void* mapping_or_null(long result) { return result < 0 ? nullptr : reinterpret_cast<void*>(result); }

// Zeroed memory that costs nothing until it is touched, or null.
inline void* map_pages(size_t size) {
  return mapping_or_null(system_call(SYS_mmap, 0, size, PROT_READ | PROT_WRITE,
                                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
}

inline void unmap_pages(void* pages, size_t size) { system_call(SYS_munmap, pages, size); }

// Whether the eight bytes at `address` can be read. The kernel copies in a signal mask before it looks
// at the operation, so a bad operation tells EINVAL from EFAULT and changes nothing.
inline bool is_readable(uintptr_t address) {
  constexpr int bad_address = -14;
  return address != 0 && system_call(SYS_rt_sigprocmask, -1, address, 0, sizeof(uint64_t)) != bad_address;
}

// Keeps the compiler from moving memory accesses across a point that a signal handler may observe.
inline void handler_fence() { std::atomic_signal_fence(std::memory_order_seq_cst); }

// Holds off every signal, asynchronous cancellation included.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    // A seccomp filter that answers with SIGSYS kills the process if that signal is blocked.
    const uint64_t all = ~(uint64_t{1} << (SIGSYS - 1));
    system_call(SYS_rt_sigprocmask, SIG_BLOCK, &all, &before_, sizeof all);
  }
  ~SignalsBlocked() { system_call(SYS_rt_sigprocmask, SIG_SETMASK, &before_, 0, sizeof before_); }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;

 private:
  uint64_t before_ = 0;
};

// A lock for the runtime's slow paths. It inherits priority, so that it adds no inversion to the
// program, and it is held with signals blocked, so that no handler can suspend or re-enter its owner.
class InnerLock {
 public:
  class Guard {
   public:
    explicit Guard(InnerLock& lock) : lock_(lock), self_(thread_id()) {
      for (uint32_t free = 0; !lock_.owner_.compare_exchange_strong(free, self_); free = 0) {
        if (system_call(SYS_futex, &lock_.owner_, FUTEX_LOCK_PI_PRIVATE) == 0) break;
      }
    }
    ~Guard() {
      if (!lock_.owner_.compare_exchange_strong(self_, 0)) {
        system_call(SYS_futex, &lock_.owner_, FUTEX_UNLOCK_PI_PRIVATE);
      }
    }
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;

   private:
    SignalsBlocked blocked_;
    InnerLock& lock_;
    uint32_t self_;
  };

  // For the child of a fork, which the owner did not follow.
  void reset() { owner_ = 0; }

 private:
  std::atomic<uint32_t> owner_ = 0;
};

// Runs a function when a scope is left, by cancellation or an exception too, unless it is dismissed.
template <typename Function>
class OnExit {
 public:
  explicit OnExit(Function function) : function_(function) {}
  ~OnExit() {
    if (armed_) function_();
  }
  OnExit(const OnExit&) = delete;
  OnExit& operator=(const OnExit&) = delete;

  void dismiss() { armed_ = false; }

 private:
  Function function_;
  bool armed_ = true;
};

}  // namespace unknot::support
