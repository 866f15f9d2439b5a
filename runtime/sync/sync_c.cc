// Each C object holds the C++ one at its own address, so unknot_name works on either. Where there is a
// choice of flavour, the last word says which.
#include <unknot/barrier.h>
#include <unknot/condition_variable.h>
#include <unknot/fair_mutex.h>
#include <unknot/fair_semaphore.h>
#include <unknot/inheriting_mutex.h>
#include <unknot/mutex.h>
#include <unknot/once.h>
#include <unknot/semaphore.h>
#include <unknot/shared_mutex.h>
#include <unknot/sync_c.h>

#include <cerrno>
#include <memory>

#include "runtime/sync/posix_deadline.h"

using namespace unknot::sync;

namespace {

constexpr size_t flavour_word = 2;

template <typename Primitive, typename Storage>
Primitive& as(Storage* storage) {
  static_assert(sizeof(Primitive) <= sizeof(Storage) && alignof(Primitive) <= alignof(uint64_t));
  return *reinterpret_cast<Primitive*>(storage);
}

static_assert(sizeof(Mutex) <= flavour_word * sizeof(uint64_t) && sizeof(FairMutex) == sizeof(Mutex) &&
              sizeof(FairSemaphore) == sizeof(Mutex));

template <typename Action>
auto visit(unknot_mutex_t* mutex, Action action) {
  switch (mutex->opaque[flavour_word]) {
    case UNKNOT_FAIR: return action(as<FairMutex>(mutex));
    case UNKNOT_INHERIT: return action(as<InheritingMutex>(mutex));
    default: return action(as<Mutex>(mutex));
  }
}

template <typename Action>
auto visit(unknot_sem_t* sem, Action action) {
  return sem->opaque[flavour_word] == UNKNOT_FAIR ? action(as<FairSemaphore>(sem))
                                                  : action(as<Semaphore>(sem));
}

template <typename Wait>
int timed(clockid_t clock, const timespec* time, Wait wait) {
  const PosixDeadline deadline{clock, time};
  if (!deadline.is_valid()) return EINVAL;
  return wait(deadline.get()) ? 0 : ETIMEDOUT;
}

}  // namespace

int unknot_mutex_init(unknot_mutex_t* mutex, unknot_flavour flavour) {
  if (flavour != UNKNOT_FAST && flavour != UNKNOT_FAIR && flavour != UNKNOT_INHERIT) return EINVAL;
  mutex->opaque[flavour_word] = flavour;
  visit(mutex, [](auto& lock) { std::construct_at(&lock); });
  return 0;
}
void unknot_mutex_destroy(unknot_mutex_t* mutex) {
  visit(mutex, [](auto& lock) { std::destroy_at(&lock); });
}
void unknot_mutex_lock(unknot_mutex_t* mutex) {
  visit(mutex, [](auto& lock) { lock.lock(); });
}
int unknot_mutex_trylock(unknot_mutex_t* mutex) {
  return visit(mutex, [](auto& lock) { return lock.try_lock() ? 0 : EBUSY; });
}
int unknot_mutex_timedlock(unknot_mutex_t* mutex, clockid_t clock, const timespec* deadline) {
  return timed(clock, deadline, [&](const Deadline& until) {
    return visit(mutex, [&](auto& lock) { return lock.try_lock_until(until); });
  });
}
void unknot_mutex_unlock(unknot_mutex_t* mutex) {
  visit(mutex, [](auto& lock) { lock.unlock(); });
}

void unknot_cond_init(unknot_cond_t* cond) { std::construct_at(&as<ConditionVariable>(cond)); }
void unknot_cond_destroy(unknot_cond_t* cond) { std::destroy_at(&as<ConditionVariable>(cond)); }
void unknot_cond_wait(unknot_cond_t* cond, unknot_mutex_t* mutex) {
  unknot_cond_timedwait(cond, mutex, CLOCK_MONOTONIC, nullptr);
}
int unknot_cond_timedwait(unknot_cond_t* cond, unknot_mutex_t* mutex, clockid_t clock,
                          const timespec* deadline) {
  return timed(clock, deadline, [&](const Deadline& until) {
    return visit(mutex, [&](auto& lock) { return as<ConditionVariable>(cond).wait_until(lock, until); });
  });
}
void unknot_cond_signal(unknot_cond_t* cond) { as<ConditionVariable>(cond).notify_one(); }
void unknot_cond_broadcast(unknot_cond_t* cond) { as<ConditionVariable>(cond).notify_all(); }

int unknot_sem_init(unknot_sem_t* sem, unknot_flavour flavour, unsigned count) {
  if ((flavour != UNKNOT_FAST && flavour != UNKNOT_FAIR) || count > Semaphore::max()) return EINVAL;
  sem->opaque[flavour_word] = flavour;
  visit(sem, [&](auto& semaphore) { std::construct_at(&semaphore, count); });
  return 0;
}
void unknot_sem_destroy(unknot_sem_t* sem) {
  visit(sem, [](auto& semaphore) { std::destroy_at(&semaphore); });
}
void unknot_sem_wait(unknot_sem_t* sem) {
  visit(sem, [](auto& semaphore) { semaphore.acquire(); });
}
int unknot_sem_trywait(unknot_sem_t* sem) {
  return visit(sem, [](auto& semaphore) { return semaphore.try_acquire() ? 0 : EAGAIN; });
}
int unknot_sem_timedwait(unknot_sem_t* sem, clockid_t clock, const timespec* deadline) {
  return timed(clock, deadline, [&](const Deadline& until) {
    return visit(sem, [&](auto& semaphore) { return semaphore.try_acquire_until(until); });
  });
}
int unknot_sem_post(unknot_sem_t* sem) {
  return visit(sem, [](auto& semaphore) { return semaphore.release() ? 0 : EOVERFLOW; });
}
unsigned unknot_sem_count(unknot_sem_t* sem) {
  return visit(sem, [](auto& semaphore) { return semaphore.count(); });
}

void unknot_rwlock_init(unknot_rwlock_t* lock) { std::construct_at(&as<SharedMutex>(lock)); }
void unknot_rwlock_destroy(unknot_rwlock_t* lock) { std::destroy_at(&as<SharedMutex>(lock)); }
void unknot_rwlock_rdlock(unknot_rwlock_t* lock) { as<SharedMutex>(lock).lock_shared(); }
int unknot_rwlock_tryrdlock(unknot_rwlock_t* lock) {
  return as<SharedMutex>(lock).try_lock_shared() ? 0 : EBUSY;
}
int unknot_rwlock_timedrdlock(unknot_rwlock_t* lock, clockid_t clock, const timespec* deadline) {
  return timed(clock, deadline,
               [&](const Deadline& until) { return as<SharedMutex>(lock).try_lock_shared_until(until); });
}
void unknot_rwlock_rdunlock(unknot_rwlock_t* lock) { as<SharedMutex>(lock).unlock_shared(); }
void unknot_rwlock_wrlock(unknot_rwlock_t* lock) { as<SharedMutex>(lock).lock(); }
int unknot_rwlock_trywrlock(unknot_rwlock_t* lock) { return as<SharedMutex>(lock).try_lock() ? 0 : EBUSY; }
int unknot_rwlock_timedwrlock(unknot_rwlock_t* lock, clockid_t clock, const timespec* deadline) {
  return timed(clock, deadline,
               [&](const Deadline& until) { return as<SharedMutex>(lock).try_lock_until(until); });
}
void unknot_rwlock_wrunlock(unknot_rwlock_t* lock) { as<SharedMutex>(lock).unlock(); }

int unknot_barrier_init(unknot_barrier_t* barrier, unsigned parties) {
  if (parties == 0) return EINVAL;
  std::construct_at(&as<Barrier>(barrier), parties);
  return 0;
}
void unknot_barrier_destroy(unknot_barrier_t* barrier) { std::destroy_at(&as<Barrier>(barrier)); }
int unknot_barrier_wait(unknot_barrier_t* barrier) { return as<Barrier>(barrier).arrive_and_wait() ? 1 : 0; }

void unknot_once_call(unknot_once_t* once, void (*routine)(void*), void* argument) {
  as<Once>(once).call([&] { routine(argument); });
}
void unknot_once_destroy(unknot_once_t* once) { std::destroy_at(&as<Once>(once)); }
