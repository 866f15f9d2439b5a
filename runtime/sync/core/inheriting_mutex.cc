// The kernel insists on a living owner that alone unlocks, and refuses a wait that would close a cycle. A
// plain mutex does neither: it just blocks, until someone unlocks it. To behave alike, a waiter that the
// kernel refuses sleeps on the same word as an ordinary futex. It uses the other FutexScope, since the
// kernel rejects a queue that mixes the two kinds.
#include <linux/futex.h>
#include <unknot/core/inheriting_mutex.h>

#include <cerrno>

#include "runtime/sync/core/eviction.h"
#include "runtime/sync/core/futex.h"
#include "runtime/sync/core/identity.h"
#include "runtime/sync/core/spin.h"

namespace unknot::sync::core {
namespace {

// Locked, by an id that no thread can have.
constexpr uint32_t ownerless = FUTEX_TID_MASK | FUTEX_WAITERS;

ThreadId owner_of(uint32_t word) { return static_cast<ThreadId>(word & FUTEX_TID_MASK); }
uint32_t own_word() { return static_cast<uint32_t>(identity().thread); }

}  // namespace

bool InheritingMutex::try_lock() noexcept {
  uint32_t free = 0;
  return word_.compare_exchange_strong(free, own_word(), std::memory_order_acquire);
}

bool InheritingMutex::lock_contended(const Deadline& deadline) {
  // This overtakes nobody: while the kernel has waiters, the word is never 0.
  if (spin_while_it_pays(backing_off, [this] { return !is_locked() && try_lock(); })) return true;
  while (!try_lock()) {
    const uint32_t seen = word_.load(std::memory_order_relaxed);
    if (seen == 0) continue;
    // After a fork the word may name a thread of the parent, which the kernel would accept as the owner.
    const int error = is_sibling(owner_of(seen)) ? futex_lock_inheriting(word_, deadline) : ESRCH;
    if (error == 0) {
      // The kernel also passes on the lock of an owner that exits. What it guarded may be half changed.
      const uint32_t mine = word_.load(std::memory_order_acquire);
      if ((mine & FUTEX_OWNER_DIED) == 0 || !disown(mine)) return true;
    } else if (error == ETIMEDOUT || (error != EAGAIN && !wait_without_inheritance(seen, deadline))) {
      return false;
    }
  }
  return true;
}

// False if the deadline came. FUTEX_WAITERS keeps the owner off its fast path.
bool InheritingMutex::wait_without_inheritance(uint32_t seen, const Deadline& deadline) noexcept {
  const uint32_t awaited = seen | FUTEX_WAITERS;
  return !word_.compare_exchange_strong(seen, awaited, std::memory_order_relaxed) ||
         futex_wait(&word_, awaited, deadline, FutexScope::system) == WaitResult::woken;
}

void InheritingMutex::unlock() noexcept {
  uint32_t seen = own_word();
  if (word_.compare_exchange_strong(seen, 0, std::memory_order_release)) return;
  if (owner_of(seen) != identity().thread) return unlock_for_another_thread();
  // The kernel's hand-over orders memory, but neither the C++ model nor ThreadSanitizer knows that.
  FutexWord* word = &word_;
  word->fetch_or(FUTEX_WAITERS, std::memory_order_release);
  if (futex_unlock_inheriting(*word) != 0) word->store(0, std::memory_order_release);
  futex_wake(word, everyone, FutexScope::system);
}

// Leaves the mutex locked, but makes the kernel forget it. False, with nothing changed, if the kernel's
// waiters can't be reached. If the word is no longer `seen`, it does nothing and the caller looks again.
bool InheritingMutex::disown(uint32_t seen) noexcept {
  if (!word_.compare_exchange_strong(seen, ownerless, std::memory_order_relaxed)) return true;
  if (evict_inheriting_waiters(word_)) return true;
  uint32_t expected = ownerless;
  word_.compare_exchange_strong(expected, seen, std::memory_order_relaxed);
  return false;
}

// The child of a fork comes here, having a new id, and so does a program that uses a mutex as a semaphore.
void InheritingMutex::unlock_for_another_thread() noexcept {
  FutexWord* word = &word_;
  uint32_t seen = 0;
  do {
    seen = word->load(std::memory_order_relaxed);
    if ((seen & FUTEX_WAITERS) != 0) {
      if (!disown(seen)) return;
      seen = ownerless;
    }
  } while (!word->compare_exchange_strong(seen, 0, std::memory_order_release));
  if (seen == ownerless) futex_wake(word, everyone, FutexScope::system);
}

}  // namespace unknot::sync::core
