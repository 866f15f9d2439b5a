// Locks, semaphores, condition variables and barriers under the scheduler. The seam has taken the step, so
// these only try, wait and wake.
#include "interpose/calls.h"
#include "interpose/controlled.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/scheduler.h"
#include "runtime/schedule/siege.h"

namespace unknot::interpose {
namespace {

using namespace schedule;
using sync::PosixDeadline;
using trace::glibc::MutexKind;

bool only_tries() { return self != nullptr && self->next.action == Action::try_lock; }

int refuse(const volatile void* word) {
  only_tries() ? found_taken(word) : was_closed();
  return EBUSY;
}

// `attempt` returns EBUSY where the call would wait.
template <typename Attempt>
int wait_to_acquire(Wait wait, PosixDeadline deadline, Attempt attempt) {
  support::OnExit gave_up([&] { leave_queue(wait.key, false); });
  if (deadline.time != nullptr) wait.deadline = clock::deadline_at(deadline.clock, *deadline.time);
  if (!is_waitable(deadline.clock)) return EINVAL;
  for (;;) {
    if (const int error = attempt(); error != EBUSY) return error;
    if (!deadline.is_valid()) return EINVAL;
    if (wait.is_cancellable) pthread_testcancel();
    const Woke why = schedule::wait(wait);
    if (why == Woke::expired) return ETIMEDOUT;
    if (wait.is_cancellable &&
        (why == Woke::interrupted || (why == Woke::restarted && deadline.time != nullptr)))
      return EINTR;
    if (why == Woke::cancelled) pthread_testcancel();
  }
}

int note_taken(Key key, int error, bool is_closed, uint8_t ceiling = 0) {
  if (!seam::is_acquired(error)) return error;
  took(key, ceiling);
  leave_queue(key, is_closed);
  return error;
}

int note_given(Key key, int error) {
  if (error != 0) return error;
  gave(key);
  wake_all(key);
  return 0;
}

// glibc would ask the kernel to raise the thread to the ceiling.
bool has_own_ceiling(const pthread_mutex_t* mutex) {
  return rules().obeys_priorities && MutexKind(mutex).has_ceiling();
}

bool is_owner(const pthread_mutex_t* mutex) {
  return self != nullptr && trace::glibc::owner_of(mutex) == self->tid;
}

int try_with_ceiling(pthread_mutex_t* mutex) {
  if (self->priority > trace::glibc::ceiling_of(mutex)) return EINVAL;
  if (mutex->__data.__owner != 0 && !(is_owner(mutex) && MutexKind(mutex).recursive())) return EBUSY;
  mutex->__data.__owner = self->tid;
  ++mutex->__data.__count;
  return 0;
}

int unlock_with_ceiling(pthread_mutex_t* mutex) {
  if (!is_owner(mutex)) return EPERM;
  if (--mutex->__data.__count == 0) mutex->__data.__owner = 0;
  return 0;
}

int mutex_trylock(pthread_mutex_t* mutex) {
  const Key key = key_of(mutex);
  const MutexKind kind(mutex);
  if (is_owner(mutex)) was_closed();
  if (must_give_way(key, false)) return refuse(mutex);
  constexpr timespec long_ago{};
  int error = has_own_ceiling(mutex) ? try_with_ceiling(mutex)
              : kind.robust()        ? uncontrolled.pthread_mutex_timedlock(mutex, &long_ago)
                                     : uncontrolled.pthread_mutex_trylock(mutex);
  if (error == EBUSY || error == ETIMEDOUT) return refuse(mutex);
  return note_taken(key, error, true, has_own_ceiling(mutex) ? trace::glibc::ceiling_of(mutex) : 0);
}

int mutex_clocklock(pthread_mutex_t* mutex, clockid_t clock, const timespec* time) {
  if (MutexKind(mutex).checks_errors() && is_owner(mutex)) return EDEADLK;
  return wait_to_acquire(
      {.key = key_of(mutex), .kind = Wait::lock, .has_owner = true, .inherits = MutexKind(mutex).inherits()},
      {clock, time}, [=] { return mutex_trylock(mutex); });
}

int mutex_lock(pthread_mutex_t* mutex) { return mutex_clocklock(mutex, CLOCK_REALTIME, nullptr); }

int mutex_unlock(pthread_mutex_t* mutex) {
  if (trace::glibc::owner_of(mutex) != 0) was_closed();
  return note_given(key_of(mutex), has_own_ceiling(mutex) ? unlock_with_ceiling(mutex)
                                                          : uncontrolled.pthread_mutex_unlock(mutex));
}

int spin_trylock(pthread_spinlock_t* lock) {
  if (must_give_way(key_of(lock), false) || uncontrolled.pthread_spin_trylock(lock) != 0) return refuse(lock);
  return note_taken(key_of(lock), 0, true);
}

int spin_lock(pthread_spinlock_t* lock) {
  return wait_to_acquire({key_of(lock), Wait::lock}, {}, [=] { return spin_trylock(lock); });
}

int spin_unlock(pthread_spinlock_t* lock) {
  was_closed();
  return note_given(key_of(lock), uncontrolled.pthread_spin_unlock(lock));
}

template <Wait::Kind Kind>
int rwlock_try(pthread_rwlock_t* lock) {
  const Key key = key_of(lock);
  const bool is_behind_writers =
      Kind == Wait::shared && lock->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
  if ((is_behind_writers || !only_tries()) && must_give_way(key, is_behind_writers)) return refuse(lock);
  const int error = Kind == Wait::shared ? uncontrolled.pthread_rwlock_tryrdlock(lock)
                                         : uncontrolled.pthread_rwlock_trywrlock(lock);
  return error == EBUSY ? refuse(lock) : note_taken(key, error, false);
}

template <Wait::Kind Kind>
int rwlock_clocklock(pthread_rwlock_t* lock, clockid_t clock, const timespec* time) {
  if (!PosixDeadline{clock, time}.is_valid()) return EINVAL;
  if (self != nullptr && lock->__data.__cur_writer == self->tid) return EDEADLK;
  return wait_to_acquire({key_of(lock), Kind}, {clock, time}, [=] { return rwlock_try<Kind>(lock); });
}

template <Wait::Kind Kind>
int rwlock_lock(pthread_rwlock_t* lock) {
  return rwlock_clocklock<Kind>(lock, CLOCK_REALTIME, nullptr);
}

int rwlock_unlock(pthread_rwlock_t* lock) {
  return note_given(key_of(lock), uncontrolled.pthread_rwlock_unlock(lock));
}

uint32_t value_of(const sem_t* semaphore) {
  return reinterpret_cast<const trace::glibc::Semaphore*>(semaphore)->value;
}

int semaphore_try(sem_t* semaphore) {
  const Key key = key_of(semaphore);
  if (value_of(semaphore) == 0 || must_give_way(key, false)) return refuse(semaphore);
  uncontrolled.sem_trywait(semaphore);
  if (value_of(semaphore) == 0) siege::note_taken(key);
  return note_taken(key, 0, value_of(semaphore) == 0);
}

int semaphore_clockwait(sem_t* semaphore, clockid_t clock, const timespec* time) {
  if (!PosixDeadline{clock, time}.is_valid()) return result_of(EINVAL);
  return result_of(wait_to_acquire({.key = key_of(semaphore), .kind = Wait::lock, .is_cancellable = true},
                                   {clock, time}, [=] { return semaphore_try(semaphore); }));
}

int semaphore_post(sem_t* semaphore) {
  if (value_of(semaphore) == 0) {
    was_closed();
    siege::note_posted(key_of(semaphore));
  }
  return note_given(key_of(semaphore), uncontrolled.sem_post(semaphore));
}

int semaphore_getvalue(sem_t* semaphore, int* value) {
  idling::note_read(reinterpret_cast<uintptr_t>(semaphore), 4);
  return uncontrolled.sem_getvalue(semaphore, value);
}

int cond_clockwait(pthread_cond_t* cond, pthread_mutex_t* mutex, clockid_t clock, const timespec* time) {
  if (!PosixDeadline{clock, time}.is_valid()) return EINVAL;
  pthread_testcancel();
  if (const int error =
          note_given(key_of(mutex), has_own_ceiling(mutex) ? unlock_with_ceiling(mutex)
                                                           : uncontrolled.pthread_mutex_unlock(mutex)))
    return error;
  ++mutex->__data.__nusers;  // as glibc counts it, which then refuses to destroy the mutex
  const Woke why =
      wait({key_of(cond), Wait::signal, time != nullptr ? clock::deadline_at(clock, *time) : never, true});
  go_on({key_of(mutex), Key::none, 4, Action::lock});
  const int error = mutex_lock(mutex);
  --mutex->__data.__nusers;
  // A thread that took a signal must not vanish with it.
  if (why != Woke::woken) pthread_testcancel();
  return error != 0 ? error : why == Woke::expired ? ETIMEDOUT : 0;
}

int cond_wait(pthread_cond_t* cond, pthread_mutex_t* mutex) {
  return cond_clockwait(cond, mutex, CLOCK_REALTIME, nullptr);
}

template <uint32_t Count>
int cond_wake(pthread_cond_t* cond) {
  wake_some(key_of(cond), Count);
  return 0;
}

int barrier_wait(pthread_barrier_t* barrier) {
  auto& state = *reinterpret_cast<trace::glibc::Barrier*>(barrier);
  if (rules().is_endless) idling::note_progress();
  const uint32_t round = state.current_round;
  if (++state.in - round >= state.count) {
    state.current_round = state.in;
    wake_all(key_of(barrier));
    return PTHREAD_BARRIER_SERIAL_THREAD;
  }
  // Once the round is over, the barrier may have been freed.
  while (wait({key_of(barrier)}) != Woke::woken && state.current_round == round) {
  }
  return 0;
}

template <auto WithClock, typename... Objects>
int by_time_of_day(Objects... objects, const timespec* time) {
  return WithClock(objects..., CLOCK_REALTIME, time);
}

}  // namespace

void control_locks(RealFunctions& functions) {
  functions.pthread_mutex_trylock = mutex_trylock;
  functions.pthread_mutex_lock = mutex_lock;
  functions.pthread_mutex_timedlock = by_time_of_day<mutex_clocklock, pthread_mutex_t*>;
  functions.pthread_mutex_clocklock = mutex_clocklock;
  functions.pthread_mutex_unlock = mutex_unlock;
  functions.pthread_spin_trylock = spin_trylock;
  functions.pthread_spin_lock = spin_lock;
  functions.pthread_spin_unlock = spin_unlock;
  functions.pthread_rwlock_tryrdlock = rwlock_try<Wait::shared>;
  functions.pthread_rwlock_trywrlock = rwlock_try<Wait::lock>;
  functions.pthread_rwlock_rdlock = rwlock_lock<Wait::shared>;
  functions.pthread_rwlock_wrlock = rwlock_lock<Wait::lock>;
  functions.pthread_rwlock_timedrdlock = by_time_of_day<rwlock_clocklock<Wait::shared>, pthread_rwlock_t*>;
  functions.pthread_rwlock_timedwrlock = by_time_of_day<rwlock_clocklock<Wait::lock>, pthread_rwlock_t*>;
  functions.pthread_rwlock_clockrdlock = rwlock_clocklock<Wait::shared>;
  functions.pthread_rwlock_clockwrlock = rwlock_clocklock<Wait::lock>;
  functions.pthread_rwlock_unlock = rwlock_unlock;
  functions.sem_trywait = [](sem_t* semaphore) {
    return result_of(semaphore_try(semaphore) != 0 ? EAGAIN : 0);
  };
  functions.sem_wait = [](sem_t* semaphore) {
    return semaphore_clockwait(semaphore, CLOCK_REALTIME, nullptr);
  };
  functions.sem_timedwait = by_time_of_day<semaphore_clockwait, sem_t*>;
  functions.sem_clockwait = semaphore_clockwait;
  functions.sem_post = semaphore_post;
  functions.sem_getvalue = semaphore_getvalue;
  for (ConditionFunctions* version : {static_cast<ConditionFunctions*>(&functions), &functions.old}) {
    version->pthread_cond_wait = cond_wait;
    version->pthread_cond_signal = cond_wake<1>;
    version->pthread_cond_broadcast = cond_wake<UINT32_MAX>;
  }
  functions.old.pthread_cond_timedwait = by_time_of_day<cond_clockwait, pthread_cond_t*, pthread_mutex_t*>;
  functions.pthread_cond_timedwait = [](pthread_cond_t* cond, pthread_mutex_t* mutex, const timespec* time) {
    return cond_clockwait(cond, mutex, trace::glibc::clock_of(cond), time);
  };
  functions.pthread_cond_clockwait = cond_clockwait;
  functions.pthread_barrier_wait = barrier_wait;
  functions.pthread_barrier_destroy = [](pthread_barrier_t*) { return 0; };
}

}  // namespace unknot::interpose
