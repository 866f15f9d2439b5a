// Futexes under the scheduler, for libstdc++, Rust and our own primitives.
#include "interpose/calls.h"
#include "interpose/controlled.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/scheduler.h"

namespace unknot::interpose {
namespace {

using namespace schedule;

constexpr int lock_pi2 = 13;  // FUTEX_LOCK_PI2, which older headers lack

long wait_on(const uint32_t* word, uint32_t expected, Time deadline, uint32_t bits) {
  if (*word != expected) return -EAGAIN;
  const bool is_asynchronous = self != nullptr && self->is_asynchronous;
  if (is_asynchronous) pthread_testcancel();
  const Woke why = wait({.key = key_of(word), .deadline = deadline, .bits = bits});
  return why == Woke::expired ? -ETIMEDOUT : why == Woke::interrupted ? -EINTR : 0;
}

long lock_inheriting(uint32_t& word, Time deadline) {
  const Key key = key_of(&word);
  const auto own = static_cast<uint32_t>(support::thread_id());
  if ((word & FUTEX_TID_MASK) == own) return -EDEADLK;
  // The kernel hands the lock to a waiter, so its word is never seen free while there is one.
  while (word != 0 && (word & FUTEX_TID_MASK) != own) {
    word |= FUTEX_WAITERS;
    if (wait({.key = key, .deadline = deadline}) == Woke::expired) return -ETIMEDOUT;
  }
  if (word == 0) word = own | (has_waiters(key) ? FUTEX_WAITERS : 0);
  return 0;
}

long unlock_inheriting(uint32_t& word) {
  if ((word & FUTEX_TID_MASK) != static_cast<uint32_t>(support::thread_id())) return -EPERM;
  const Seat* first = nullptr;
  for (const Seat& one : LiveSeats()) {
    if (one.state == Seat::State::blocked && one.wait.key == key_of(&word) &&
        (first == nullptr || one.ticket < first->ticket))
      first = &one;
  }
  word = first != nullptr ? first->tid | FUTEX_WAITERS : 0;
  if (first != nullptr) wake(*first);
  return 0;
}

}  // namespace

long controlled_futex(const std::array<long, 6>& arguments) {
  const auto& [address, operation, value, timeout, other, bits] = arguments;
  auto* word = reinterpret_cast<uint32_t*>(address);
  const auto* time = reinterpret_cast<const timespec*>(timeout);
  const auto count = static_cast<uint32_t>(std::max(static_cast<int>(value), 1));
  const clockid_t clock = (operation & FUTEX_CLOCK_REALTIME) != 0 ? CLOCK_REALTIME : CLOCK_MONOTONIC;
  const auto deadline_by = [time](clockid_t id) {
    return time != nullptr ? clock::deadline_at(id, *time) : never;
  };
  switch (operation & FUTEX_CMD_MASK & UINT32_MAX) {
    case FUTEX_WAIT: return wait_on(word, value, time != nullptr ? clock::deadline_in(*time) : never, ~0U);
    case FUTEX_WAIT_BITSET: return wait_on(word, value, deadline_by(clock), bits);
    case FUTEX_WAKE: return wake_some(key_of(word), count);
    case FUTEX_WAKE_BITSET: return wake_some(key_of(word), count, bits);
    // Waking those that would be moved is allowed, since any wake-up may be spurious.
    case FUTEX_CMP_REQUEUE:
      if (*word != static_cast<uint32_t>(bits)) return -EAGAIN;
      [[fallthrough]];
    case FUTEX_REQUEUE: return wake_all(key_of(word));
    case FUTEX_WAKE_OP: {
      const long result = arch::system_call(SYS_futex, address, operation, value, timeout, other, bits);
      return result < 0 ? result : wake_all(key_of(word)) + wake_all(key_of(reinterpret_cast<void*>(other)));
    }
    case FUTEX_LOCK_PI: return lock_inheriting(*word, deadline_by(CLOCK_REALTIME));
    case lock_pi2: return lock_inheriting(*word, deadline_by(clock));
    case FUTEX_UNLOCK_PI: return unlock_inheriting(*word);
    default: return arch::system_call(SYS_futex, address, operation, value, timeout, other, bits);
  }
}

}  // namespace unknot::interpose

// Our own primitives enter the kernel through this when it is there. They tell the trace what they do
// through their annotations, so only the scheduler is interested.
UNKNOT_EXPORT long unknot_futex(const void* word, long operation, long value, const timespec* timeout,
                                long bits) {
  using namespace unknot;
  if (!schedule::is_on) return arch::system_call(SYS_futex, word, operation, value, timeout, 0, bits);
  schedule::arrive(UNKNOT_CALLER, {word, format::ObjectType::futex}, format::Action::signal);
  return interpose::controlled_futex(
      {arch::to_word(word), operation, value, arch::to_word(timeout), 0, bits});
}
