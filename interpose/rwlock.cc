// Read-write locks.
#include "interpose/calls.h"

using namespace unknot;
using namespace unknot::interpose;

namespace {

Subject subject_of(pthread_rwlock_t* lock) { return {lock, ObjectType::rwlock}; }

int try_lock(pthread_rwlock_t* lock, Flags mode) {
  return mode.has(Flag::shared) ? real().pthread_rwlock_tryrdlock(lock)
                                : real().pthread_rwlock_trywrlock(lock);
}

template <typename Call>
int lock_with(Caller caller, pthread_rwlock_t* lock, Flags flags, Call call) {
  return seam::acquire(
      caller, subject_of(lock), flags, [=] { return try_lock(lock, flags); }, call);
}

template <typename Call>
int lock_until(Caller caller, pthread_rwlock_t* lock, Flags mode, clockid_t clock, const timespec* deadline,
               Call call) {
  if (deadline == nullptr) return lock_with(caller, lock, mode, call);
  return is_valid_deadline(clock, deadline) ? lock_with(caller, lock, mode | Flag::timed, call) : call();
}

}  // namespace

UNKNOT_EXPORT int pthread_rwlock_init(pthread_rwlock_t* lock, const pthread_rwlockattr_t* attributes) {
  return seam::initialise(UNKNOT_CALLER, subject_of(lock),
                          [=] { return real().pthread_rwlock_init(lock, attributes); });
}

UNKNOT_EXPORT int pthread_rwlock_destroy(pthread_rwlock_t* lock) {
  return seam::destroy(UNKNOT_CALLER, subject_of(lock), [=] { return real().pthread_rwlock_destroy(lock); });
}

UNKNOT_EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t* lock) {
  return lock_with(UNKNOT_CALLER, lock, Flag::shared, [=] { return real().pthread_rwlock_rdlock(lock); });
}

UNKNOT_EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t* lock) {
  return lock_with(UNKNOT_CALLER, lock, {}, [=] { return real().pthread_rwlock_wrlock(lock); });
}

UNKNOT_EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t* lock) {
  return seam::try_acquire(UNKNOT_CALLER, subject_of(lock), Flag::shared | Flag::tried,
                           [=] { return try_lock(lock, Flag::shared); });
}

UNKNOT_EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t* lock) {
  return seam::try_acquire(UNKNOT_CALLER, subject_of(lock), Flag::tried, [=] { return try_lock(lock, {}); });
}

UNKNOT_EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t* lock, const timespec* deadline) {
  return lock_until(UNKNOT_CALLER, lock, Flag::shared, CLOCK_REALTIME, deadline,
                    [=] { return real().pthread_rwlock_timedrdlock(lock, deadline); });
}

UNKNOT_EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t* lock, const timespec* deadline) {
  return lock_until(UNKNOT_CALLER, lock, {}, CLOCK_REALTIME, deadline,
                    [=] { return real().pthread_rwlock_timedwrlock(lock, deadline); });
}

UNKNOT_EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t* lock, clockid_t clock,
                                             const timespec* deadline) {
  return lock_until(UNKNOT_CALLER, lock, Flag::shared, clock, deadline,
                    [=] { return real().pthread_rwlock_clockrdlock(lock, clock, deadline); });
}

UNKNOT_EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t* lock, clockid_t clock,
                                             const timespec* deadline) {
  return lock_until(UNKNOT_CALLER, lock, {}, clock, deadline,
                    [=] { return real().pthread_rwlock_clockwrlock(lock, clock, deadline); });
}

UNKNOT_EXPORT int pthread_rwlock_unlock(pthread_rwlock_t* lock) {
  return seam::release(UNKNOT_CALLER, subject_of(lock), [=] { return real().pthread_rwlock_unlock(lock); });
}
