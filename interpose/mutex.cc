// Mutexes and spinlocks.
#include "interpose/calls.h"
#include "runtime/trace/plain_mutex.h"

using namespace unknot;
using namespace unknot::interpose;

namespace {

// Out of line, so that the shortcuts have no registers to save.
[[gnu::noinline]] int lock_in_full(Caller caller, pthread_mutex_t* mutex) {
  return seam::is_inner_call() ? 0 : lock_mutex(caller, mutex);
}

[[gnu::noinline]] int unlock_in_full(Caller caller, pthread_mutex_t* mutex) {
  return seam::is_inner_call() ? 0 : unlock_mutex(caller, mutex);
}

}  // namespace

UNKNOT_EXPORT int pthread_mutex_init(pthread_mutex_t* mutex, const pthread_mutexattr_t* attributes) {
  return init_mutex(UNKNOT_CALLER, mutex, attributes);
}

UNKNOT_EXPORT int pthread_mutex_destroy(pthread_mutex_t* mutex) {
  return destroy_mutex(UNKNOT_CALLER, mutex);
}

UNKNOT_EXPORT int pthread_mutex_lock(pthread_mutex_t* mutex) {
  return trace::plain_mutex::lock(UNKNOT_CALLER, mutex) ? 0 : lock_in_full(UNKNOT_CALLER, mutex);
}

UNKNOT_EXPORT int pthread_mutex_unlock(pthread_mutex_t* mutex) {
  return trace::plain_mutex::unlock(mutex) ? 0 : unlock_in_full(UNKNOT_CALLER, mutex);
}

UNKNOT_EXPORT int pthread_mutex_trylock(pthread_mutex_t* mutex) { return try_mutex(UNKNOT_CALLER, mutex); }

UNKNOT_EXPORT int pthread_mutex_timedlock(pthread_mutex_t* mutex, const timespec* deadline) {
  return lock_mutex_until(UNKNOT_CALLER, mutex, deadline);
}

UNKNOT_EXPORT int pthread_mutex_clocklock(pthread_mutex_t* mutex, clockid_t clock, const timespec* deadline) {
  const auto call = [=] { return real().pthread_mutex_clocklock(mutex, clock, deadline); };
  return is_waitable(clock) ? lock_mutex(UNKNOT_CALLER, mutex, Flag::timed, call) : call();
}

UNKNOT_EXPORT int pthread_spin_init(pthread_spinlock_t* lock, int shared) {
  const auto traits = format::Traits().with(format::Trait::process_shared, shared != 0);
  return seam::initialise(UNKNOT_CALLER, {lock, ObjectType::spinlock, Subject::Maker::glibc, traits},
                          [=] { return real().pthread_spin_init(lock, shared); });
}

UNKNOT_EXPORT int pthread_spin_destroy(pthread_spinlock_t* lock) {
  return seam::destroy(UNKNOT_CALLER, {lock, ObjectType::spinlock},
                       [=] { return real().pthread_spin_destroy(lock); });
}

UNKNOT_EXPORT int pthread_spin_lock(pthread_spinlock_t* lock) {
  return seam::acquire(
      UNKNOT_CALLER, {lock, ObjectType::spinlock}, {}, [=] { return real().pthread_spin_trylock(lock); },
      [=] { return real().pthread_spin_lock(lock); });
}

UNKNOT_EXPORT int pthread_spin_trylock(pthread_spinlock_t* lock) {
  return seam::try_acquire(UNKNOT_CALLER, {lock, ObjectType::spinlock}, Flag::tried,
                           [=] { return real().pthread_spin_trylock(lock); });
}

UNKNOT_EXPORT int pthread_spin_unlock(pthread_spinlock_t* lock) {
  return seam::release(UNKNOT_CALLER, {lock, ObjectType::spinlock},
                       [=] { return real().pthread_spin_unlock(lock); });
}

// Programs built before glibc 2.34 may use these names, and mix them with the usual ones.
#define UNKNOT_OLD_NAME(name) \
  asm(".globl __" #name "\n.type __" #name ", @function\n.set __" #name ", " #name)
UNKNOT_OLD_NAME(pthread_mutex_init);
UNKNOT_OLD_NAME(pthread_mutex_destroy);
UNKNOT_OLD_NAME(pthread_mutex_lock);
UNKNOT_OLD_NAME(pthread_mutex_trylock);
UNKNOT_OLD_NAME(pthread_mutex_unlock);
