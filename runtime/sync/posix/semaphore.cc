// sem_t. The core takes at most bytes 0..15. Our sem_init marks it by the top bit of the first word, which
// glibc's count of waiters never reaches; so named and process-shared semaphores stay glibc's.
#include <unknot/core/fair_semaphore.h>
#include <unknot/core/semaphore.h>

#include <cerrno>
#include <new>

#include "runtime/sync/posix/families.h"
#include "runtime/sync/posix_deadline.h"

namespace unknot::sync::posix {
namespace {

static_assert(core::Permits::max == SEM_VALUE_MAX);

std::atomic<uint64_t>& first_word(sem_t* semaphore) {
  return *reinterpret_cast<std::atomic<uint64_t>*>(semaphore);
}

bool is_ours(sem_t* semaphore) {
  return (first_word(semaphore).load(std::memory_order_relaxed) & core::Permits::foreign_flag) != 0;
}

int fail(int error) {
  errno = error;
  return -1;
}

template <typename Core>
class Family {
 public:
  static void install(Functions& functions) {
    functions.sem_init = init;
    functions.sem_wait = wait;
    functions.sem_trywait = trywait;
    functions.sem_timedwait = timedwait;
    functions.sem_clockwait = clockwait;
    functions.sem_post = post;
    functions.sem_getvalue = getvalue;
  }

 private:
  static_assert(sizeof(Core) <= 16);

  static Core& core_of(sem_t* semaphore) { return *reinterpret_cast<Core*>(semaphore); }

  static int init(sem_t* semaphore, int process_shared, unsigned count) {
    if (process_shared != 0 || count > SEM_VALUE_MAX)
      return setting.glibc.sem_init(semaphore, process_shared, count);
    new (semaphore) Core(count);
    first_word(semaphore).fetch_or(core::Permits::foreign_flag, std::memory_order_relaxed);
    return 0;
  }

  // The kernel restarts an untimed wait after a handler with SA_RESTART, so that gives no EINTR.
  static int take(sem_t* semaphore, PosixDeadline deadline) {
    if (!deadline.is_valid()) return fail(EINVAL);
    pthread_testcancel();
    Core& core = core_of(semaphore);
    if (core.try_acquire()) return 0;
    const core::WaitResult result =
        core.acquire_contended({.deadline = deadline.get(), .cancellable = true, .interruptible = true});
    if (result == core::WaitResult::woken) return 0;
    return fail(result == core::WaitResult::timed_out ? ETIMEDOUT : EINTR);
  }

  static int wait(sem_t* semaphore) {
    return is_ours(semaphore) ? take(semaphore, {}) : setting.glibc.sem_wait(semaphore);
  }

  static int timedwait(sem_t* semaphore, const timespec* time) {
    return is_ours(semaphore) ? take(semaphore, {CLOCK_REALTIME, time})
                              : setting.glibc.sem_timedwait(semaphore, time);
  }

  static int clockwait(sem_t* semaphore, clockid_t clock, const timespec* time) {
    return is_ours(semaphore) ? take(semaphore, {clock, time})
                              : setting.glibc.sem_clockwait(semaphore, clock, time);
  }

  static int trywait(sem_t* semaphore) {
    if (!is_ours(semaphore)) return setting.glibc.sem_trywait(semaphore);
    return core_of(semaphore).try_acquire() ? 0 : fail(EAGAIN);
  }

  static int post(sem_t* semaphore) {
    if (!is_ours(semaphore)) return setting.glibc.sem_post(semaphore);
    return core_of(semaphore).release() ? 0 : fail(EOVERFLOW);
  }

  static int getvalue(sem_t* semaphore, int* count) {
    if (!is_ours(semaphore)) return setting.glibc.sem_getvalue(semaphore, count);
    *count = static_cast<int>(core_of(semaphore).count());
    return 0;
  }
};

}  // namespace

// A semaphore has no owner to lend a priority to. The fast one wakes its sleepers in order of priority, so it
// serves for `inherit`. glibc's sem_destroy stays, as it does nothing.
void replace_semaphore(Functions& functions) {
  if (setting.flavour == Flavour::fair) {
    Family<core::FairSemaphore>::install(functions);
  } else {
    Family<core::Semaphore>::install(functions);
  }
}

}  // namespace unknot::sync::posix
