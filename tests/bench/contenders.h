// The implementations that are compared, each as a Mutex with, where it has them, a Condition and a
// Semaphore.
#pragma once

#include <absl/synchronization/mutex.h>
#include <nsync.h>
#include <pthread.h>
#include <semaphore.h>
#include <unknot/sync.h>

#include "runtime/sync/posix/provider.h"

namespace unknot::bench {

struct Fast {
  static constexpr const char* name = "fast";
  using Mutex = sync::Mutex;
  using Condition = sync::ConditionVariable;
  using Semaphore = sync::Semaphore;
};

struct Fair {
  static constexpr const char* name = "fair";
  using Mutex = sync::FairMutex;
  using Condition = sync::ConditionVariable;
  using Semaphore = sync::FairSemaphore;
};

struct Inherit {
  static constexpr const char* name = "inherit";
  using Mutex = sync::InheritingMutex;
};

// Only what the benchmarks call.
inline const sync::posix::Functions glibc_functions = [] {
  sync::posix::Functions functions{};
  functions.pthread_mutex_lock = pthread_mutex_lock;
  functions.pthread_mutex_unlock = pthread_mutex_unlock;
  functions.pthread_cond_wait = pthread_cond_wait;
  functions.pthread_cond_signal = pthread_cond_signal;
  functions.sem_init = sem_init;
  functions.sem_wait = sem_wait;
  functions.sem_post = sem_post;
  return functions;
}();
inline const sync::posix::Functions fast_functions = replace(sync::posix::Flavour::fast, glibc_functions);

template <const sync::posix::Functions& Calls>
struct Posix {
  struct Mutex {
    void lock() { Calls.pthread_mutex_lock(&mutex); }
    void unlock() { Calls.pthread_mutex_unlock(&mutex); }
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  };
  struct Condition {
    void wait(Mutex& held) { Calls.pthread_cond_wait(&condition, &held.mutex); }
    void notify_one() { Calls.pthread_cond_signal(&condition); }
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
  };
  struct Semaphore {
    explicit Semaphore(unsigned count) { Calls.sem_init(&semaphore, 0, count); }
    void acquire() { Calls.sem_wait(&semaphore); }
    void release() { Calls.sem_post(&semaphore); }
    sem_t semaphore{};
  };
};

struct Glibc : Posix<glibc_functions> {
  static constexpr const char* name = "glibc";
};

// What `--primitives fast` runs.
struct FastPosix : Posix<fast_functions> {
  static constexpr const char* name = "fast_posix";
};

struct Abseil {
  static constexpr const char* name = "abseil";
  struct Mutex {
    void lock() { mutex.Lock(); }
    void unlock() { mutex.Unlock(); }
    absl::Mutex mutex;
  };
  struct Condition {
    void wait(Mutex& held) { condition.Wait(&held.mutex); }
    void notify_one() { condition.Signal(); }
    absl::CondVar condition;
  };
};

struct Nsync {
  static constexpr const char* name = "nsync";
  struct Mutex {
    void lock() { nsync_mu_lock(&mutex); }
    void unlock() { nsync_mu_unlock(&mutex); }
    nsync::nsync_mu mutex{};
  };
  struct Condition {
    void wait(Mutex& held) { nsync_cv_wait(&condition, &held.mutex); }
    void notify_one() { nsync_cv_signal(&condition); }
    nsync::nsync_cv condition{};
  };
};

}  // namespace unknot::bench
