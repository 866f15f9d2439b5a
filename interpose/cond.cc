// Condition variables. On x86-64, glibc has two versions of six of the functions, with different layouts, and
// a call must reach the version that the program was linked against. See versions.map.
#include "interpose/calls.h"

using namespace unknot::interpose;

#if UNKNOT_HAS_OLD_CONDITIONS
#define UNKNOT_EACH_VERSION(name, parameters, call)                                                   \
  UNKNOT_EXPORT int new_##name parameters { return Condition(cond).call; }                            \
  UNKNOT_EXPORT int old_##name parameters { return Condition(cond, Subject::Maker::old_glibc).call; } \
  asm(".symver new_" #name ", " #name "@@GLIBC_2.3.2\n.symver old_" #name ", " #name "@GLIBC_2.2.5")
#else
#define UNKNOT_EACH_VERSION(name, parameters, call) \
  UNKNOT_EXPORT int name parameters { return Condition(cond).call; }
#endif

// clang-format off
UNKNOT_EACH_VERSION(pthread_cond_init, (pthread_cond_t* cond, const pthread_condattr_t* attributes),
                    init(UNKNOT_CALLER, attributes));
UNKNOT_EACH_VERSION(pthread_cond_destroy, (pthread_cond_t* cond), destroy(UNKNOT_CALLER));
UNKNOT_EACH_VERSION(pthread_cond_signal, (pthread_cond_t* cond), signal(UNKNOT_CALLER));
UNKNOT_EACH_VERSION(pthread_cond_broadcast, (pthread_cond_t* cond), broadcast(UNKNOT_CALLER));
UNKNOT_EACH_VERSION(pthread_cond_wait, (pthread_cond_t* cond, pthread_mutex_t* mutex), wait(UNKNOT_CALLER, mutex));
UNKNOT_EACH_VERSION(pthread_cond_timedwait, (pthread_cond_t* cond, pthread_mutex_t* mutex, const timespec* deadline),
                    wait_until(UNKNOT_CALLER, mutex, deadline));
// clang-format on

UNKNOT_EXPORT int pthread_cond_clockwait(pthread_cond_t* cond, pthread_mutex_t* mutex, clockid_t clock,
                                         const timespec* deadline) {
  return Condition(cond).wait_until(UNKNOT_CALLER, mutex, clock, deadline, [=] {
    return real().pthread_cond_clockwait(cond, mutex, clock, deadline);
  });
}
