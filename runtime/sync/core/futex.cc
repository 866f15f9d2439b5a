#include "runtime/sync/core/futex.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>

#include <bit>
#include <cerrno>

#include "runtime/arch.h"

// Defined by libunknot.so when it is preloaded, so that its scheduler sees these waits.
extern "C" [[gnu::weak, gnu::visibility("default")]] long unknot_futex(const void* word, long operation,
                                                                       long value, const timespec* timeout,
                                                                       long bits);

namespace unknot::sync::core {
namespace {

static_assert(std::endian::native == std::endian::little, "a 64-bit word's low half serves as a futex");

constexpr int lock_pi2 = 13;  // FUTEX_LOCK_PI2, which older headers lack
constexpr long nanoseconds_per_second = 1'000'000'000;

// The race detector does not patch a function that makes a system call, so this is kept out of the others.
[[gnu::noinline]] long futex_call(const void* word, long operation, long value,
                                  const timespec* timeout = nullptr, long bits = 0) {
  if (&unknot_futex != nullptr) return unknot_futex(word, operation, value, timeout, bits);
  return arch::system_call(SYS_futex, word, operation, value, timeout, nullptr, bits);
}

int scope_flag(FutexScope scope) { return scope == FutexScope::process ? FUTEX_PRIVATE_FLAG : 0; }

const timespec* timeout_of(const Deadline& deadline) {
  return deadline.is_never() ? nullptr : &deadline.time();
}

// Only the bitset form takes an absolute time.
long wait_call(const void* word, uint32_t expected, const Deadline& deadline, FutexScope scope) {
  const int clock = deadline.clock() == Deadline::Clock::realtime ? FUTEX_CLOCK_REALTIME : 0;
  return futex_call(word, FUTEX_WAIT_BITSET | scope_flag(scope) | clock, expected, timeout_of(deadline),
                    FUTEX_BITSET_MATCH_ANY);
}

// Cancellation may unwind from any instruction between the two switches. Compilers provide for unwinding
// only at calls, so this frame must have nothing to clean up, and must not be merged into one that has.
[[gnu::noinline]] long cancellable_wait_call(const void* word, uint32_t expected, const Deadline& deadline) {
  int previous = 0;
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &previous);
  const long result = wait_call(word, expected, deadline, FutexScope::process);
  pthread_setcanceltype(previous, nullptr);
  return result;
}

int lock_call(FutexWord& word, int operation, const timespec* timeout) {
  return static_cast<int>(-futex_call(&word, operation | FUTEX_PRIVATE_FLAG, 0, timeout));
}

timespec monotonic_to_realtime(timespec time) {
  timespec monotonic{};
  timespec realtime{};
  arch::system_call(SYS_clock_gettime, CLOCK_MONOTONIC, &monotonic);
  arch::system_call(SYS_clock_gettime, CLOCK_REALTIME, &realtime);
  // One second is borrowed to keep the nanoseconds positive.
  const long nanoseconds = time.tv_nsec + realtime.tv_nsec - monotonic.tv_nsec + nanoseconds_per_second;
  const long offset = realtime.tv_sec - monotonic.tv_sec - 1 + nanoseconds / nanoseconds_per_second;
  if (__builtin_add_overflow(time.tv_sec, offset, &time.tv_sec)) time.tv_sec = LONG_MAX;
  return {time.tv_sec < 0 ? 0 : time.tv_sec, nanoseconds % nanoseconds_per_second};
}

}  // namespace

WaitResult futex_wait(const void* word, uint32_t expected, const Patience& patience) {
  const long result = patience.cancellable
                          ? cancellable_wait_call(word, expected, patience.deadline)
                          : wait_call(word, expected, patience.deadline, FutexScope::process);
  if (result == -EINTR && patience.interruptible) return WaitResult::interrupted;
  return result == -ETIMEDOUT ? WaitResult::timed_out : WaitResult::woken;
}

WaitResult futex_wait(const void* word, uint32_t expected, const Deadline& deadline,
                      FutexScope scope) noexcept {
  return wait_call(word, expected, deadline, scope) == -ETIMEDOUT ? WaitResult::timed_out : WaitResult::woken;
}

void futex_wake(const void* word, int count, FutexScope scope) noexcept {
  futex_call(word, FUTEX_WAKE | scope_flag(scope), count);
}

int futex_lock_inheriting(FutexWord& word, const Deadline& deadline) {
  if (deadline.clock() != Deadline::Clock::monotonic)
    return lock_call(word, FUTEX_LOCK_PI, timeout_of(deadline));
  const int error = lock_call(word, lock_pi2, &deadline.time());
  if (error != ENOSYS) return error;
  // Before Linux 5.14 this wait can be timed by the time of day only.
  const timespec realtime = monotonic_to_realtime(deadline.time());
  return lock_call(word, FUTEX_LOCK_PI, &realtime);
}

int futex_unlock_inheriting(FutexWord& word) noexcept { return lock_call(word, FUTEX_UNLOCK_PI, nullptr); }

// The kernel refuses a plain wake-up when it meets an inheriting waiter.
bool futex_has_inheriting_waiters(const FutexWord& word) noexcept {
  return arch::system_call(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1) == -EINVAL;
}

}  // namespace unknot::sync::core
