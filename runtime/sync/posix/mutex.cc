// pthread_mutex_t. The bytes are used as follows:
//
//    0..15  the core lock, which leaves out 8..11
//    8..11  `__owner`, as in glibc: the owner's thread id, or 0
//   16..19  `__kind`, as in glibc
//   20..23  Object::uses
//   24..39  `__list`: never touched
#include <unknot/core/fair_mutex.h>
#include <unknot/core/inheriting_mutex.h>
#include <unknot/core/mutex.h>

#include <cerrno>
#include <cstddef>

#include "runtime/sync/core/identity.h"
#include "runtime/sync/posix/families.h"
#include "runtime/sync/posix/mutex_kind.h"
#include "runtime/sync/posix_deadline.h"

namespace unknot::sync::posix {
namespace {

using core::ThreadId;

// The fields around the core. Only the owner writes them.
struct Object {
  uint64_t core_head;
  std::atomic<ThreadId> owner;
  uint32_t core_tail;
  std::atomic<int> kind;
  // If recursive, how often it is locked beyond the first. Otherwise, how many threads will lock it again
  // after a wait on a condition variable, which makes destroying it fail as in glibc.
  std::atomic<uint32_t> uses;

  bool is_mine() const { return owner.load(std::memory_order_relaxed) == core::identity().thread; }
  uint32_t use_count() const { return uses.load(std::memory_order_relaxed); }
  void add_uses(int change) { uses.store(use_count() + change, std::memory_order_relaxed); }
};
static_assert(offsetof(Object, owner) == offsetof(pthread_mutex_t, __data.__owner));
static_assert(offsetof(Object, kind) == offsetof(pthread_mutex_t, __data.__kind));
static_assert(sizeof(Object) == offsetof(pthread_mutex_t, __data.__list));

Object& object_of(pthread_mutex_t* mutex) { return *reinterpret_cast<Object*>(mutex); }

// A mutex that asks for inheritance gets it under any flavour.
template <typename Action>
[[gnu::always_inline]] inline auto with_core(pthread_mutex_t* mutex, MutexKind kind, Action action) {
  static_assert(sizeof(core::Mutex) == offsetof(Object, kind) &&
                sizeof(core::FairMutex) == sizeof(core::Mutex));
  switch (kind.inherits() ? Flavour::inherit : setting.flavour) {
    case Flavour::fast: return action(*reinterpret_cast<core::Mutex*>(mutex));
    case Flavour::fair: return action(*reinterpret_cast<core::FairMutex*>(mutex));
    default: return action(*reinterpret_cast<core::InheritingMutex*>(mutex));
  }
}

// `take` is given the core and returns 0 or an error number. `relock_error` is for an error-checking mutex.
template <typename Take>
[[gnu::always_inline]] inline int acquire(pthread_mutex_t* mutex, MutexKind kind, int relock_error,
                                          Take take) {
  Object& object = object_of(mutex);
  if (kind.knows_owner() && object.is_mine()) {
    if (!kind.recursive()) return relock_error;
    if (object.use_count() == UINT32_MAX) return EAGAIN;
    object.add_uses(1);
    return 0;
  }
  const int error = with_core(mutex, kind, take);
  if (error == 0) object.owner.store(core::identity().thread, std::memory_order_relaxed);
  return error;
}

[[gnu::noinline]] int lock(pthread_mutex_t* mutex) {
  const MutexKind kind(mutex);
  if (!kind.is_replaceable()) return setting.glibc.pthread_mutex_lock(mutex);
  return acquire(mutex, kind, EDEADLK, [](auto& core) {
    if (!core.try_lock()) core.lock_contended({});
    return 0;
  });
}

[[gnu::noinline]] int trylock(pthread_mutex_t* mutex) {
  const MutexKind kind(mutex);
  if (!kind.is_replaceable()) return setting.glibc.pthread_mutex_trylock(mutex);
  return acquire(mutex, kind, EBUSY, [](auto& core) { return core.try_lock() ? 0 : EBUSY; });
}

// The time is checked only if the call has to wait; the clock always.
int clocklock(pthread_mutex_t* mutex, clockid_t clock, const timespec* time) {
  const MutexKind kind(mutex);
  if (!kind.is_replaceable()) return setting.glibc.pthread_mutex_clocklock(mutex, clock, time);
  if (!is_waitable(clock)) return EINVAL;
  return acquire(mutex, kind, EDEADLK, [deadline = PosixDeadline{clock, time}](auto& core) {
    if (core.try_lock()) return 0;
    if (!deadline.is_valid()) return EINVAL;
    return core.lock_contended(deadline.get()) ? 0 : ETIMEDOUT;
  });
}

int timedlock(pthread_mutex_t* mutex, const timespec* time) { return clocklock(mutex, CLOCK_REALTIME, time); }

// As in glibc, anyone may unlock a default mutex, locked or not, unless it asked for inheritance.
[[gnu::noinline]] int unlock(pthread_mutex_t* mutex) {
  const MutexKind kind(mutex);
  if (!kind.is_replaceable()) return setting.glibc.pthread_mutex_unlock(mutex);
  Object& object = object_of(mutex);
  if (kind.knows_owner() || kind.inherits()) {
    if (!object.is_mine()) return EPERM;
    if (kind.recursive() && object.use_count() != 0) {
      object.add_uses(-1);
      return 0;
    }
  }
  object.owner.store(ThreadId::none, std::memory_order_relaxed);
  with_core(mutex, kind, [](auto& core) { core.unlock(); });
  return 0;
}

int destroy(pthread_mutex_t* mutex) {
  const MutexKind kind(mutex);
  if (!kind.is_replaceable()) return setting.glibc.pthread_mutex_destroy(mutex);
  Object& object = object_of(mutex);
  if (object.use_count() != 0 || with_core(mutex, kind, [](auto& core) { return core.is_locked(); }))
    return EBUSY;
  object.kind.store(MutexKind::destroyed_bits, std::memory_order_relaxed);
  return 0;
}

// Shortcuts for a default mutex under the fast flavour. They need no stack frame, which is what it takes to
// keep up with glibc when there is no contention.
template <int (*InFull)(pthread_mutex_t*)>
int take_quickly(pthread_mutex_t* mutex) {
  if (!MutexKind(mutex).is_default() || !core::is_identity_cached()) return InFull(mutex);
  const ThreadId self = core::cached_identity.thread;
  if (!reinterpret_cast<core::Mutex*>(mutex)->try_lock()) return InFull(mutex);
  object_of(mutex).owner.store(self, std::memory_order_relaxed);
  return 0;
}

int unlock_quickly(pthread_mutex_t* mutex) {
  if (!MutexKind(mutex).is_default()) return unlock(mutex);
  object_of(mutex).owner.store(ThreadId::none, std::memory_order_relaxed);
  reinterpret_cast<core::Mutex*>(mutex)->unlock();
  return 0;
}

bool counts_waiters(MutexKind kind) { return kind.is_replaceable() && !kind.recursive(); }

}  // namespace

bool is_ours(const pthread_mutex_t* mutex) noexcept { return MutexKind(mutex).is_replaceable(); }

bool inherits_priority(const pthread_mutex_t* mutex) {
  const MutexKind kind(mutex);
  return setting.replaced && kind.is_replaceable() &&
         (kind.inherits() || setting.flavour == Flavour::inherit);
}

int unlock_for_wait(pthread_mutex_t* mutex) {
  Object& object = object_of(mutex);
  if (counts_waiters(MutexKind(mutex)) && object.is_mine()) object.add_uses(1);
  return unlock(mutex);
}

int lock_after_wait(pthread_mutex_t* mutex) {
  const int error = lock(mutex);
  Object& object = object_of(mutex);
  // A waiter that did not hold the mutex was not counted.
  if (counts_waiters(MutexKind(mutex)) && object.use_count() != 0) object.add_uses(-1);
  return error;
}

void replace_mutex(Functions& functions) {
  const bool is_fast = setting.flavour == Flavour::fast;
  functions.pthread_mutex_destroy = destroy;
  functions.pthread_mutex_lock = is_fast ? take_quickly<lock> : lock;
  functions.pthread_mutex_trylock = is_fast ? take_quickly<trylock> : trylock;
  functions.pthread_mutex_timedlock = timedlock;
  functions.pthread_mutex_clocklock = clocklock;
  functions.pthread_mutex_unlock = is_fast ? unlock_quickly : unlock;
}

}  // namespace unknot::sync::posix
