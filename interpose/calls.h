// The calls that pthread's wrappers and C11's have in common.
#pragma once

#include "interpose/controlled.h"
#include "runtime/seam.h"
#include "runtime/sync/posix_deadline.h"

namespace unknot::interpose {

using seam::Caller;
using seam::Flag;
using seam::Flags;
using seam::ObjectType;
using seam::Subject;

// glibc refuses a bad clock, and for most objects a bad time, even where it need not wait. Such a
// call must not succeed through our first try.
using sync::is_waitable;
inline bool is_valid_deadline(clockid_t clock, const timespec* deadline) {
  return deadline != nullptr && sync::PosixDeadline{clock, deadline}.is_valid();
}

[[gnu::always_inline]] inline Subject subject_of(const pthread_mutex_t* mutex) {
  return {mutex, ObjectType::mutex};
}

inline int init_mutex(Caller caller, pthread_mutex_t* mutex, const pthread_mutexattr_t* attributes) {
  return seam::initialise(caller, subject_of(mutex),
                          [=] { return real().pthread_mutex_init(mutex, attributes); });
}

inline int destroy_mutex(Caller caller, pthread_mutex_t* mutex) {
  return seam::destroy(caller, subject_of(mutex), [=] { return real().pthread_mutex_destroy(mutex); });
}

template <typename Block>
[[gnu::always_inline]] inline int lock_mutex(Caller caller, pthread_mutex_t* mutex, Flags flags,
                                             Block block) {
  const auto attempt = [=] {
    return trace::glibc::MutexKind(mutex).safe_to_try() ? real().pthread_mutex_trylock(mutex) : EBUSY;
  };
  return seam::acquire(caller, subject_of(mutex), flags, attempt, block);
}

[[gnu::always_inline]] inline int lock_mutex(Caller caller, pthread_mutex_t* mutex) {
  return lock_mutex(caller, mutex, {}, [=] { return real().pthread_mutex_lock(mutex); });
}

inline int lock_mutex_until(Caller caller, pthread_mutex_t* mutex, const timespec* deadline) {
  return lock_mutex(caller, mutex, Flag::timed,
                    [=] { return real().pthread_mutex_timedlock(mutex, deadline); });
}

inline int try_mutex(Caller caller, pthread_mutex_t* mutex) {
  return seam::try_acquire(caller, subject_of(mutex), Flag::tried,
                           [=] { return real().pthread_mutex_trylock(mutex); });
}

[[gnu::always_inline]] inline int unlock_mutex(Caller caller, pthread_mutex_t* mutex) {
  return seam::release(caller, subject_of(mutex), [=] { return real().pthread_mutex_unlock(mutex); });
}

// A condition variable, with the version of the functions that its program was linked against.
class Condition {
 public:
  explicit Condition(pthread_cond_t* cond, Subject::Maker maker = Subject::Maker::glibc)
      : cond_(cond),
        subject_{cond, ObjectType::condition, maker},
        real_(maker == Subject::Maker::glibc ? real() : real().old) {}

  int init(Caller caller, const pthread_condattr_t* attributes) const {
    return seam::initialise(caller, subject_, [&] { return real_.pthread_cond_init(cond_, attributes); });
  }
  int destroy(Caller caller) const {
    return seam::destroy(caller, subject_, [&] { return real_.pthread_cond_destroy(cond_); });
  }
  int signal(Caller caller) const {
    return seam::signal(caller, subject_, {}, [&] { return real_.pthread_cond_signal(cond_); });
  }
  int broadcast(Caller caller) const {
    return seam::signal(caller, subject_, Flag::all, [&] { return real_.pthread_cond_broadcast(cond_); });
  }
  int wait(Caller caller, pthread_mutex_t* mutex) const {
    return seam::wait_for_signal(caller, subject_, subject_of(mutex), {},
                                 [&] { return real_.pthread_cond_wait(cond_, mutex); });
  }
  int wait_until(Caller caller, pthread_mutex_t* mutex, const timespec* deadline) const {
    return wait_until(caller, mutex, CLOCK_REALTIME, deadline,
                      [&] { return real_.pthread_cond_timedwait(cond_, mutex, deadline); });
  }
  template <typename Call>
  int wait_until(Caller caller, pthread_mutex_t* mutex, clockid_t clock, const timespec* deadline,
                 Call call) const {
    if (!is_valid_deadline(clock, deadline)) return call();
    return seam::wait_for_signal(caller, subject_, subject_of(mutex), Flag::timed, call);
  }

 private:
  pthread_cond_t* cond_;
  Subject subject_;
  const ConditionFunctions& real_;
};

inline int create_thread(Caller caller, pthread_t* thread, const pthread_attr_t* attributes,
                         seam::StartRoutine routine, void* argument) {
  start_runtime();  // a library's constructor may come before ours, and code must be patched before threads
                    // run it
  return seam::create_thread(caller, thread, attributes, routine, argument, real().pthread_create);
}

inline int join_thread(Caller caller, pthread_t thread, void** result) {
  return seam::join(caller, thread, {}, [=] { return real().pthread_join(thread, result); });
}

inline int detach_thread(Caller caller, pthread_t thread) {
  trace::lives::acting_on(caller, format::Op::detach, thread);
  return real().pthread_detach(thread);
}

// Turns the convention of -1 and errno into an error number, and leaves errno as it was.
template <typename Call>
int error_of(Call call) {
  const int before = errno;
  const int error = call() < 0 ? errno : 0;
  errno = before;
  return error;
}

// And back.
inline int result_of(int error) {
  if (error == 0) return 0;
  errno = error;
  return -1;
}

}  // namespace unknot::interpose
