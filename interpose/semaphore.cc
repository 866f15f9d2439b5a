// POSIX semaphores, named and unnamed. A named one carries its identity in its own shared memory, so
// sem_close and sem_unlink need no wrapper.
#include <fcntl.h>

#include <climits>
#include <cstdarg>

#include "interpose/calls.h"

using namespace unknot;
using namespace unknot::interpose;

namespace {

Subject subject_of(sem_t* semaphore) { return {semaphore, ObjectType::semaphore}; }

template <typename Call>
int wait(Caller caller, sem_t* semaphore, Flags flags, Call call) {
  return result_of(seam::acquire(
      caller, subject_of(semaphore), flags,
      [=] { return error_of([=] { return real().sem_trywait(semaphore); }); },
      [=] { return error_of(call); }));
}

void note_system_v() {
  static constinit std::atomic<bool> noted = false;
  if (!noted.exchange(true)) trace::lives::unseen(format::Unseen::system_v_semaphores, {});
}

}  // namespace

UNKNOT_EXPORT int sem_init(sem_t* semaphore, int shared, unsigned value) {
  return result_of(seam::initialise(UNKNOT_CALLER, subject_of(semaphore), [=] {
    return error_of([=] { return real().sem_init(semaphore, shared, value); });
  }));
}

UNKNOT_EXPORT int sem_destroy(sem_t* semaphore) {
  return seam::destroy(UNKNOT_CALLER, subject_of(semaphore), [=] { return real().sem_destroy(semaphore); });
}

UNKNOT_EXPORT sem_t* sem_open(const char* name, int flags, ...) {
  va_list more;
  va_start(more, flags);
  const mode_t mode = (flags & O_CREAT) != 0 ? va_arg(more, mode_t) : 0;
  const unsigned value = (flags & O_CREAT) != 0 ? va_arg(more, unsigned) : 0;
  va_end(more);
  sem_t* semaphore = real().sem_open(name, flags, mode, value);
  if (semaphore != SEM_FAILED)
    trace::events::name(UNKNOT_CALLER, subject_of(semaphore), {name, strnlen(name, NAME_MAX)});
  return semaphore;
}

UNKNOT_EXPORT int sem_wait(sem_t* semaphore) {
  pthread_testcancel();  // these are cancellation points even when they need not wait
  return wait(UNKNOT_CALLER, semaphore, {}, [=] { return real().sem_wait(semaphore); });
}

UNKNOT_EXPORT int sem_timedwait(sem_t* semaphore, const timespec* deadline) {
  const auto call = [=] { return real().sem_timedwait(semaphore, deadline); };
  if (!is_valid_deadline(CLOCK_REALTIME, deadline)) return call();
  pthread_testcancel();
  return wait(UNKNOT_CALLER, semaphore, Flag::timed, call);
}

// In glibc this one looks for a cancellation only if it has to wait.
UNKNOT_EXPORT int sem_clockwait(sem_t* semaphore, clockid_t clock, const timespec* deadline) {
  const auto call = [=] { return real().sem_clockwait(semaphore, clock, deadline); };
  return is_valid_deadline(clock, deadline) ? wait(UNKNOT_CALLER, semaphore, Flag::timed, call) : call();
}

UNKNOT_EXPORT int sem_trywait(sem_t* semaphore) {
  return result_of(seam::try_acquire(UNKNOT_CALLER, subject_of(semaphore), Flag::tried, [=] {
    return error_of([=] { return real().sem_trywait(semaphore); });
  }));
}

UNKNOT_EXPORT int sem_post(sem_t* semaphore) {
  return seam::release(UNKNOT_CALLER, subject_of(semaphore), [=] { return real().sem_post(semaphore); });
}

UNKNOT_EXPORT int sem_getvalue(sem_t* semaphore, int* value) {
  seam::step(UNKNOT_CALLER, subject_of(semaphore), format::Action::try_lock);
  return real().sem_getvalue(semaphore, value);
}

// System V's are not followed, and the report says so.
UNKNOT_EXPORT int semop(int set, sembuf* operations, size_t count) {
  note_system_v();
  return real().semop(set, operations, count);
}

UNKNOT_EXPORT int semtimedop(int set, sembuf* operations, size_t count, const timespec* timeout) {
  note_system_v();
  return real().semtimedop(set, operations, count, timeout);
}
