// Threads, barriers and once.
#include "interpose/calls.h"

using namespace unknot;
using namespace unknot::interpose;

UNKNOT_EXPORT int pthread_create(pthread_t* thread, const pthread_attr_t* attributes, void* (*routine)(void*),
                                 void* argument) {
  return create_thread(UNKNOT_CALLER, thread, attributes, routine, argument);
}

UNKNOT_EXPORT int pthread_join(pthread_t thread, void** result) {
  return join_thread(UNKNOT_CALLER, thread, result);
}

UNKNOT_EXPORT int pthread_tryjoin_np(pthread_t thread, void** result) {
  return seam::join(UNKNOT_CALLER, thread, Flag::tried,
                    [=] { return real().pthread_tryjoin_np(thread, result); });
}

UNKNOT_EXPORT int pthread_timedjoin_np(pthread_t thread, void** result, const timespec* deadline) {
  return seam::join(UNKNOT_CALLER, thread, Flags().with(Flag::timed, deadline != nullptr),
                    [=] { return real().pthread_timedjoin_np(thread, result, deadline); });
}

UNKNOT_EXPORT int pthread_clockjoin_np(pthread_t thread, void** result, clockid_t clock,
                                       const timespec* deadline) {
  const auto call = [=] { return real().pthread_clockjoin_np(thread, result, clock, deadline); };
  if (!is_waitable(clock)) return call();
  return seam::join(UNKNOT_CALLER, thread, Flags().with(Flag::timed, deadline != nullptr), call);
}

UNKNOT_EXPORT int pthread_detach(pthread_t thread) { return detach_thread(UNKNOT_CALLER, thread); }

UNKNOT_EXPORT int pthread_cancel(pthread_t thread) {
  seam::step(UNKNOT_CALLER, thread, format::Action::change);
  trace::lives::acting_on(UNKNOT_CALLER, format::Op::cancel, thread);
  return real().pthread_cancel(thread);
}

// The end itself is recorded after the thread's destructors, however it ends.
UNKNOT_EXPORT void pthread_exit(void* result) {
  trace::threads::abandon_scopes();  // the caller may be a signal handler
  real().pthread_exit(result);
  __builtin_unreachable();
}

UNKNOT_EXPORT int pthread_setname_np(pthread_t thread, const char* name) {
  const int error = real().pthread_setname_np(thread, name);
  if (error == 0) trace::lives::named(thread, name);
  return error;
}

UNKNOT_EXPORT int pthread_barrier_init(pthread_barrier_t* barrier, const pthread_barrierattr_t* attributes,
                                       unsigned count) {
  return seam::initialise(UNKNOT_CALLER, {barrier, ObjectType::barrier},
                          [=] { return real().pthread_barrier_init(barrier, attributes, count); });
}

UNKNOT_EXPORT int pthread_barrier_destroy(pthread_barrier_t* barrier) {
  return seam::destroy(UNKNOT_CALLER, {barrier, ObjectType::barrier},
                       [=] { return real().pthread_barrier_destroy(barrier); });
}

UNKNOT_EXPORT int pthread_barrier_wait(pthread_barrier_t* barrier) {
  return seam::meet(UNKNOT_CALLER, {barrier, ObjectType::barrier},
                    [=] { return real().pthread_barrier_wait(barrier); });
}

UNKNOT_EXPORT int pthread_once(pthread_once_t* control, void (*routine)()) {
  return seam::once(UNKNOT_CALLER, control, routine, real().pthread_once);
}
