// The functions that the program would have called without us.
#pragma once

#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>

// clang-format off
#define UNKNOT_REAL_FUNCTIONS(X) \
  X(pthread_mutex_init) X(pthread_mutex_destroy) X(pthread_mutex_lock) X(pthread_mutex_trylock) \
  X(pthread_mutex_timedlock) X(pthread_mutex_clocklock) X(pthread_mutex_unlock) X(pthread_cond_clockwait) \
  X(sem_init) X(sem_destroy) X(sem_open) X(sem_wait) X(sem_trywait) X(sem_timedwait) X(sem_clockwait) \
  X(sem_post) X(sem_getvalue) X(semop) X(semtimedop) \
  X(pthread_rwlock_init) X(pthread_rwlock_destroy) X(pthread_rwlock_unlock) \
  X(pthread_rwlock_rdlock) X(pthread_rwlock_tryrdlock) X(pthread_rwlock_timedrdlock) X(pthread_rwlock_clockrdlock) \
  X(pthread_rwlock_wrlock) X(pthread_rwlock_trywrlock) X(pthread_rwlock_timedwrlock) X(pthread_rwlock_clockwrlock) \
  X(pthread_spin_init) X(pthread_spin_destroy) X(pthread_spin_lock) X(pthread_spin_trylock) X(pthread_spin_unlock) \
  X(pthread_barrier_init) X(pthread_barrier_destroy) X(pthread_barrier_wait) X(pthread_once) \
  X(pthread_create) X(pthread_join) X(pthread_tryjoin_np) X(pthread_timedjoin_np) X(pthread_clockjoin_np) \
  X(pthread_detach) X(pthread_cancel) X(pthread_exit) X(pthread_setname_np) \
  X(pthread_setschedparam) X(pthread_setschedprio) X(sched_setscheduler) X(sched_setparam) X(setpriority) X(nice) \
  X(fork) X(_Fork) X(execve) X(execvpe) X(fexecve) X(execveat) X(posix_spawn) X(posix_spawnp) X(system) X(popen) \
  X(wait4) X(waitid) X(dlopen) X(dlmopen) X(dlclose) X(munmap) X(shmdt)

// These exist in two incompatible versions.
#define UNKNOT_CONDITION_FUNCTIONS(X) \
  X(pthread_cond_init) X(pthread_cond_destroy) X(pthread_cond_signal) X(pthread_cond_broadcast) \
  X(pthread_cond_wait) X(pthread_cond_timedwait)
// clang-format on

#define UNKNOT_EXPORT extern "C" [[gnu::visibility("default")]]

namespace unknot::interpose {

// Without noexcept and the attributes that glibc's headers add.
template <typename Result, typename... Parameters>
auto plain(Result (*)(Parameters...)) -> Result (*)(Parameters...);
template <typename Result, typename... Parameters>
auto plain(Result (*)(Parameters..., ...)) -> Result (*)(Parameters..., ...);

// NOLINTNEXTLINE(bugprone-macro-parentheses): `name` is a declarator
#define UNKNOT_MEMBER(name) decltype(plain(&::name)) name;
struct ConditionFunctions {
  UNKNOT_CONDITION_FUNCTIONS(UNKNOT_MEMBER)
};
struct RealFunctions : ConditionFunctions {
  UNKNOT_REAL_FUNCTIONS(UNKNOT_MEMBER)
  ConditionFunctions old;
};
#undef UNKNOT_MEMBER

extern constinit RealFunctions real_functions;
extern constinit std::atomic<bool> is_bound;
void bind_real_functions();

// Calls arrive before our constructor, so whichever comes first does the binding.
[[gnu::always_inline]] inline const RealFunctions& real() {
  if (!is_bound.load(std::memory_order_acquire)) [[unlikely]] {
    bind_real_functions();
  }
  return real_functions;
}

}  // namespace unknot::interpose
