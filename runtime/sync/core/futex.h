// The kernel's futex operations, by raw system call: errno is left alone and no wrapper sees them.
#pragma once

#include <unknot/core/patience.h>

#include <climits>

namespace unknot::sync::core {

// The kernel keeps the two scopes' sleepers apart, even on one address.
enum class FutexScope : uint8_t { process, system };

constexpr int everyone = INT_MAX;

// Sleeps if the 32 bits at `word` equal `expected`. It may return `woken` for no reason. Cancellation
// unwinds from here, so the callers of a cancellable wait must not be noexcept.
WaitResult futex_wait(const void* word, uint32_t expected, const Patience& patience);
WaitResult futex_wait(const void* word, uint32_t expected, const Deadline& deadline,
                      FutexScope scope = FutexScope::process) noexcept;

// Does not touch the word, which may have been freed: at worst a stranger wakes for no reason.
void futex_wake(const void* word, int count, FutexScope scope = FutexScope::process) noexcept;

// Priority-inheriting futexes. The first two return 0 or an error number. Asynchronous cancellation may
// unwind out of the first.
int futex_lock_inheriting(FutexWord& word, const Deadline& deadline);
int futex_unlock_inheriting(FutexWord& word) noexcept;
bool futex_has_inheriting_waiters(const FutexWord& word) noexcept;

}  // namespace unknot::sync::core
