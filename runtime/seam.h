// Where the wrappers meet the runtime.
//
// A wrapper says which operation its call is, on which object, and hands over the real call as a
// function that returns zero or an error number. What happens around that call is decided here, once
// for all families of wrappers. Nothing here may be noexcept: cancellation unwinds through it.
#pragma once

#include <cerrno>

#include "runtime/observers.h"
#include "runtime/schedule/lives.h"
#include "runtime/schedule/scheduler.h"
#include "runtime/trace/lives.h"
#include "runtime/trace/unwinder.h"

namespace unknot::seam {

using format::Action;
using format::Flag;
using format::Flags;
using format::ObjectType;
using trace::Caller;
using trace::Subject;

// From the library's constructor and destructor.
void start(void (*start_patching)());
void stop(Caller caller);

// Whether the call comes from our own unwinder, whose locks are not the program's and guard nothing.
inline bool is_inner_call() { return trace::unwinder::is_walking; }

// Under the scheduler, another thread may run here. It comes before anything is recorded, so that the trace
// has the order in which things took effect.
[[gnu::always_inline]] inline void step(Caller caller, Subject subject, Action action,
                                        const volatile void* released = nullptr) {
  if (schedule::is_on) [[unlikely]] {
    schedule::arrive(caller, subject, action, released);
  }
}

// The same for a call that acts on a thread.
void step(Caller caller, pthread_t thread, Action action);

constexpr Action acquisition(Flags flags) {
  return flags.has(Flag::tried)   ? Action::try_lock
         : flags.has(Flag::timed) ? Action::lock_shared_or_timed
                                  : Action::lock;
}

template <typename Call>
int initialise(Caller caller, Subject subject, Call call) {
  step(caller, subject, Action::change);
  trace::events::initialising(caller, subject);
  const int error = call();
  if (error == 0) trace::events::initialised(caller, subject);
  return error;
}

template <typename Call>
int destroy(Caller caller, Subject subject, Call call) {
  step(caller, subject, Action::change);
  trace::events::destroying(caller, subject);
  return call();
}

// A robust mutex whose owner died is acquired all the same.
constexpr bool is_acquired(int error) { return error == 0 || error == EOWNERDEAD; }

void explain_refusal(Caller caller, Subject subject, int error);

// For a lock or a semaphore. `call` fails with EBUSY or EAGAIN rather than wait.
template <typename Call>
[[gnu::always_inline]] inline int try_acquire(Caller caller, Subject subject, Flags flags, Call call) {
  step(caller, subject, acquisition(flags));
  if (subject.type != ObjectType::mutex) trace::events::notice(caller, subject);
  const int error = call();
  if (is_acquired(error)) [[likely]] {
    observers::acquired(caller, subject, flags, false);
    if (error != 0 && race::is_on) race::inherited();
  } else if (error == EINVAL && flags.has(Flag::tried)) {
    explain_refusal(caller, subject, error);
  }
  return error;
}

// The same, where `call` may wait.
template <typename Call>
[[gnu::noinline]] int block_to_acquire(Caller caller, Subject subject, Flags flags, Call call) {
  trace::events::blocking(caller, subject, flags);
  support::OnExit cancelled([] { trace::events::gave_up(Flag::cancelled); });
  const int error = call();
  cancelled.dismiss();
  if (is_acquired(error)) {
    observers::acquired(caller, subject, flags, true);
    if (error != 0 && race::is_on) race::inherited();
  } else {
    trace::events::gave_up(Flag::failed);
    explain_refusal(caller, subject, error);
  }
  return error;
}

// Tries first, so that only a call that has to wait pays for the clock.
template <typename Try, typename Block>
[[gnu::always_inline]] inline int acquire(Caller caller, Subject subject, Flags flags, Try attempt,
                                          Block block) {
  const int error = try_acquire(caller, subject, flags, attempt);
  return is_acquired(error) ? error : block_to_acquire(caller, subject, flags, block);
}

// An unlock or a post.
template <typename Call>
[[gnu::always_inline]] inline int release(Caller caller, Subject subject, Call call) {
  step(caller, subject, Action::unlock);
  observers::releasing(caller, subject);
  return call();
}

template <typename Call>
int wait_for_signal(Caller caller, Subject condition, Subject mutex, Flags flags, Call call) {
  step(caller, condition, Action::wait, mutex.address);
  const trace::events::Wait wait = observers::waiting_with(caller, condition, mutex, flags);
  if (!wait.object) return call();
  const auto finish = [&](Flags outcome, bool holds_mutex) {
    observers::woken(condition, wait, outcome);
    if (holds_mutex) observers::acquired(caller, mutex, Flag::resumed, false);
  };
  support::OnExit cancelled([&] { finish(Flag::cancelled, true); });
  const int error = call();
  cancelled.dismiss();
  finish(Flags().with(Flag::failed, !is_acquired(error)), error != ENOTRECOVERABLE);
  return error;
}

// A wait that has no mutex.
template <typename Call>
int wait_on_futex(Caller caller, Subject futex, Flags flags, Call call) {
  step(caller, futex, Action::wait);
  const trace::events::Wait wait = trace::events::waiting(caller, futex, flags);
  int error = ECANCELED;
  const support::OnExit woken(
      [&] { observers::woken(futex, wait, Flags().with(Flag::failed, error != 0 && error != EAGAIN)); });
  return error = call();
}

template <typename Call>
int signal(Caller caller, Subject subject, Flags flags, Call call) {
  step(caller, subject, Action::signal);
  observers::signalling(caller, subject, flags);
  return call();
}

template <typename Call>
int meet(Caller caller, Subject barrier, Call call) {
  step(caller, barrier, Action::meet);
  const observers::Arrival arrival = observers::arriving(caller, barrier);
  const support::OnExit departed([&] { observers::departed(barrier, arrival); });
  return call();
}

using OnceFunction = int (*)(pthread_once_t*, void (*)());
int once(Caller caller, pthread_once_t* control, void (*routine)(), OnceFunction call);

using StartRoutine = void* (*)(void*);
using CreateFunction = int (*)(pthread_t*, const pthread_attr_t*, StartRoutine, void*);
int create_thread(Caller caller, pthread_t* handle, const pthread_attr_t* attributes, StartRoutine routine,
                  void* argument, CreateFunction call);

template <typename Call>
int join(Caller caller, pthread_t handle, Flags flags, Call call) {
  step(caller, handle, acquisition(flags));
  const trace::lives::Joinee thread = trace::lives::joining(caller, handle, flags);
  support::OnExit cancelled([] { trace::events::gave_up(Flag::cancelled); });
  const int error = call();
  cancelled.dismiss();
  if (error == 0) {
    trace::lives::joined(caller, thread);
    if (race::is_on) race::joined(handle);
    return 0;
  }
  if (error != EBUSY && error != ETIMEDOUT) trace::lives::join_refused(caller, thread);
  if (!flags.has(Flag::tried)) trace::events::gave_up(Flag::failed);
  return error;
}

// The change is recorded beforehand too, because it may take the processor from the caller.
template <typename Call>
int reschedule(Caller caller, trace::lives::Target target, format::Scheduling change, Call call) {
  if (schedule::is_on) schedule::arrive(caller, {.action = Action::change});
  trace::lives::scheduling(caller, target, change, Flag::requested);
  const int error = call();
  trace::lives::scheduling(caller, target, change,
                           Flags().with(Flag::failed, error != 0).with(Flag::busy, error == EPERM));
  return error;
}

// `call` returns what fork() does.
pid_t fork(Caller caller, pid_t (*call)());

// Code or shared memory has gone from the address space.
void unloaded();
void unmapped(const void* start, size_t size);

}  // namespace unknot::seam
