// What we know of the insides of glibc's objects (nptl, 2.25 and later).
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include <cstdint>

#include "runtime/support/system.h"
#include "runtime/sync/posix/condition_flags.h"
#include "runtime/sync/posix/mutex_kind.h"

namespace unknot::trace::glibc {

// Other threads write these words while we read them.
template <typename Word>
Word peek(const Word& word) {
  return __atomic_load_n(&word, __ATOMIC_RELAXED);
}

using sync::posix::flags_of;
using sync::posix::MutexKind;

// What pthread_mutex_trylock and pthread_mutex_unlock do to a default mutex.
[[gnu::always_inline]] inline bool take_default(pthread_mutex_t* mutex, pid_t self) {
  int free = 0;
  if (!__atomic_compare_exchange_n(&mutex->__data.__lock, &free, 1, false, __ATOMIC_ACQUIRE,
                                   __ATOMIC_RELAXED))
    return false;
  mutex->__data.__owner = self;
  ++mutex->__data.__nusers;
  return true;
}

[[gnu::always_inline]] inline void release_default(pthread_mutex_t* mutex) {
  mutex->__data.__owner = 0;
  --mutex->__data.__nusers;
  if (__atomic_exchange_n(&mutex->__data.__lock, 0, __ATOMIC_RELEASE) > 1) [[unlikely]] {
    arch::system_call(SYS_futex, &mutex->__data.__lock, FUTEX_WAKE_PRIVATE, 1);
  }
}

// Set when the program runs on our own primitives, which keep `__kind` and `__owner` as glibc does.
using MutexTest = bool (*)(const pthread_mutex_t*);
inline constinit MutexTest replacement_inherits = nullptr;

inline bool passes_on_priority(const pthread_mutex_t* mutex) {
  return MutexKind(mutex).inherits() || (replacement_inherits != nullptr && replacement_inherits(mutex));
}

// A thread in a condition wait counts as a user of its mutex.
inline bool has_users(const pthread_mutex_t* mutex) {
  return replacement_inherits == nullptr && peek(mutex->__data.__nusers) != 0;
}

inline int ceiling_of(const pthread_mutex_t* mutex) {
  return static_cast<int>(static_cast<unsigned>(peek(mutex->__data.__lock)) >> 19);
}

// The owner's thread id, or zero.
inline pid_t owner_of(const pthread_mutex_t* mutex) {
  // While a robust mutex is inconsistent, only its futex word has the owner.
  return MutexKind(mutex).robust() ? peek(mutex->__data.__lock) & 0x3fffffff : peek(mutex->__data.__owner);
}

inline bool is_locked(const pthread_rwlock_t* lock) {
  constexpr unsigned write_locked = 2;
  const unsigned readers = peek(lock->__data.__readers);
  return (readers & write_locked) != 0 || readers >> 3 != 0;
}

inline bool is_process_shared(const pthread_cond_t* cond) { return (flags_of(cond) & 1) != 0; }
inline bool is_destroyed(const pthread_cond_t* cond) { return (flags_of(cond) & 4) != 0; }
inline bool has_waiters(const pthread_cond_t* cond) { return flags_of(cond) >> 3 != 0; }

inline clockid_t clock_of(const pthread_cond_t* cond) {
  return (flags_of(cond) & 2) != 0 ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

inline bool is_running(const pthread_once_t* once) { return (peek(*once) & 1) != 0; }
inline bool is_done(const pthread_once_t* once) { return (__atomic_load_n(once, __ATOMIC_ACQUIRE) & 2) != 0; }

struct Semaphore {
  uint32_t value;
  uint32_t waiters;
  int futex_shared;
};

struct Barrier {
  uint32_t in;
  uint32_t current_round;
  uint32_t count;
  int futex_shared;
};

// Where each kind of object has 16 bytes whose last 12 glibc never uses. In a mutex that is not robust
// it uses none of them. Static initialisers zero the last 8.
constexpr size_t mutex_padding = offsetof(pthread_mutex_t, __data.__list);
constexpr size_t rwlock_padding = offsetof(pthread_rwlock_t, __data.__pad2) - 8;
constexpr size_t semaphore_padding = 16;
constexpr size_t barrier_padding = 16;
static_assert(mutex_padding + 16 == sizeof(pthread_mutex_t::__data) && sizeof(sem_t) == 32 &&
              sizeof(pthread_barrier_t) == 32);

}  // namespace unknot::trace::glibc
