// pthread_cond_t. The core ends with `__wrefs`, which it shares with the flags that glibc's
// pthread_cond_init leaves there. A process-shared one stays glibc's, since the other process may run on
// that.
#include <unknot/core/condition_variable.h>

#include <cerrno>
#include <cstddef>

#include "runtime/sync/core/identity.h"
#include "runtime/sync/posix/condition_flags.h"
#include "runtime/sync/posix/families.h"
#include "runtime/sync/posix_deadline.h"

namespace unknot::sync::posix {
namespace {

constexpr unsigned process_shared_flag = 1;
constexpr unsigned monotonic_flag = 2;

bool is_ours(const pthread_cond_t* condition) { return (flags_of(condition) & process_shared_flag) == 0; }

core::ConditionVariable& core_of(pthread_cond_t* condition) {
  const size_t end = condition_flags_offset + sizeof(unsigned);
  return *reinterpret_cast<core::ConditionVariable*>(condition->__size + end -
                                                     sizeof(core::ConditionVariable));
}

// For destructors. Given a call there that might throw, Clang refers to std::terminate.
void call_without_unwinding(int (*function)(pthread_mutex_t*), pthread_mutex_t* mutex) noexcept {
  reinterpret_cast<int (*)(pthread_mutex_t*) noexcept>(function)(mutex);
}

// glibc's wait would unlock one of our mutexes as if it were its own, so it is given this one instead. The
// waiter takes it before letting go of the real mutex, and a signaller passes through it, so no signal falls
// between the two. A signaller in another process can't hold the real mutex, and so has no such promise.
class alignas(core::page_size) StandIn {
 public:
  // For the length of one wait, however that ends.
  class Use {
   public:
    explicit Use(StandIn& stand_in) : mutex_(&stand_in.mutex_) {
      if (!stand_in.is_used_.load(std::memory_order_acquire)) {
        core::wipe_on_fork(&stand_in);  // a child must not find it locked
        stand_in.is_used_.store(true, std::memory_order_release);
      }
      setting.glibc.pthread_mutex_lock(mutex_);
    }
    Use(const Use&) = delete;
    Use& operator=(const Use&) = delete;
    ~Use() { call_without_unwinding(setting.glibc.pthread_mutex_unlock, mutex_); }

    pthread_mutex_t* mutex() const { return mutex_; }

   private:
    pthread_mutex_t* mutex_;
  };

  void pass_through() {
    if (is_used_.load(std::memory_order_relaxed)) const Use use(*this);
  }

 private:
  pthread_mutex_t mutex_ = PTHREAD_MUTEX_INITIALIZER;
  std::atomic<bool> is_used_{false};
};

constinit StandIn stand_in;

// The caller's mutex during a wait. A cancelled thread must hold it again before its cleanup handlers run.
class ReleasedMutex {
 public:
  explicit ReleasedMutex(pthread_mutex_t* mutex) : mutex_(mutex) {}
  ReleasedMutex(const ReleasedMutex&) = delete;
  ReleasedMutex& operator=(const ReleasedMutex&) = delete;
  ~ReleasedMutex() {
    if (is_released_) call_without_unwinding(lock_after_wait, mutex_);
  }

  int release() {
    const int error = unlock_for_wait(mutex_);
    is_released_ = error == 0;
    return error;
  }

  int retake() {
    if (!is_released_) return 0;
    is_released_ = false;
    return lock_after_wait(mutex_);
  }

 private:
  pthread_mutex_t* mutex_;
  bool is_released_ = false;
};

int sleep_on_ours(pthread_cond_t* condition, ReleasedMutex& mutex, PosixDeadline deadline) {
  pthread_testcancel();  // the wait may end before it sleeps
  core::ConditionVariable::Wait wait(core_of(condition));
  if (const int error = mutex.release()) return error;
  return wait.sleep({.deadline = deadline.get(), .cancellable = true}) ? 0 : ETIMEDOUT;
}

int glibc_wait(pthread_cond_t* condition, pthread_mutex_t* mutex, PosixDeadline deadline) {
  if (deadline.time == nullptr) return setting.glibc.pthread_cond_wait(condition, mutex);
  return setting.glibc.pthread_cond_clockwait(condition, mutex, deadline.clock, deadline.time);
}

int sleep_on_glibcs(pthread_cond_t* condition, ReleasedMutex& mutex, PosixDeadline deadline) {
  const StandIn::Use use(stand_in);
  if (const int error = mutex.release()) return error;
  return glibc_wait(condition, use.mutex(), deadline);
}

int clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t clock, const timespec* time) {
  const PosixDeadline deadline{clock, time};
  if (!deadline.is_valid()) return EINVAL;
  const bool ours = is_ours(condition);
  if (!ours && !posix::is_ours(mutex)) return glibc_wait(condition, mutex, deadline);
  ReleasedMutex released(mutex);
  const int result = (ours ? sleep_on_ours : sleep_on_glibcs)(condition, released, deadline);
  const int error = released.retake();  // EOWNERDEAD outranks a timeout
  return error != 0 ? error : result;
}

int timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex, const timespec* time) {
  return clockwait(condition, mutex, flags_of(condition) & monotonic_flag ? CLOCK_MONOTONIC : CLOCK_REALTIME,
                   time);
}

int wait(pthread_cond_t* condition, pthread_mutex_t* mutex) {
  return clockwait(condition, mutex, CLOCK_REALTIME, nullptr);
}

template <auto Ours, auto Glibcs>
int notify(pthread_cond_t* condition) {
  if (is_ours(condition)) {
    (core_of(condition).*Ours)();
    return 0;
  }
  stand_in.pass_through();
  return (setting.glibc.*Glibcs)(condition);
}

// Like glibc's, it waits for the waiters to leave.
int destroy(pthread_cond_t* condition) {
  if (!is_ours(condition)) return setting.glibc.pthread_cond_destroy(condition);
  core_of(condition).close();
  return 0;
}

}  // namespace

void replace_condition(Functions& functions) {
  using Core = core::ConditionVariable;
  functions.pthread_cond_destroy = destroy;
  functions.pthread_cond_signal = notify<&Core::notify_one, &Functions::pthread_cond_signal>;
  functions.pthread_cond_broadcast = notify<&Core::notify_all, &Functions::pthread_cond_broadcast>;
  functions.pthread_cond_wait = wait;
  functions.pthread_cond_timedwait = timedwait;
  functions.pthread_cond_clockwait = clockwait;
}

}  // namespace unknot::sync::posix
