// Joins, cancellation, once, priorities, signals and the waits for children under the scheduler.
#include <sched.h>

#include "interpose/calls.h"
#include "interpose/controlled.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/lives.h"
#include "runtime/schedule/server.h"
#include "runtime/schedule/turns.h"

namespace unknot::interpose {
namespace {

using namespace schedule;

bool is_alive(const Seat* one) {
  return one != nullptr && one != self && one->is_joinable && one->state != Seat::State::ended;
}

int join_by(pthread_t handle, void** result, clockid_t clock, const timespec* time) {
  if (!is_waitable(clock)) return EINVAL;
  const Seat* joinee = lives::find(handle);
  if (is_alive(joinee)) {
    if (joinee->state == Seat::State::blocked && joinee->wait.key == key_of(*self)) return EDEADLK;
    if (has_waiters(key_of(*joinee))) return EINVAL;
  }
  while (is_alive(joinee)) {
    pthread_testcancel();
    was_closed();
    if (wait({key_of(*joinee), Wait::lock, time != nullptr ? clock::deadline_at(clock, *time) : never,
              true}) != Woke::expired)
      continue;
    leave_queue(key_of(*joinee), false);
    return ETIMEDOUT;
  }
  if (joinee != nullptr) leave_queue(key_of(*joinee), false);
  idling::note_progress();
  return uncontrolled.pthread_join(handle, result);
}

int try_join(pthread_t handle, void** result) {
  const Seat* joinee = lives::find(handle);
  if (!is_alive(joinee)) return uncontrolled.pthread_tryjoin_np(handle, result);
  found_taken(&joinee->has_ended);
  return EBUSY;
}

int detach(pthread_t handle) {
  const int error = uncontrolled.pthread_detach(handle);
  if (Seat* one = error == 0 ? lives::find(handle) : nullptr) one->is_joinable = false;
  return error;
}

int cancel(pthread_t handle) {
  const InnerLocked loads_the_unwinder;
  const int error = uncontrolled.pthread_cancel(handle);
  if (Seat* one = error == 0 ? lives::find(handle) : nullptr) lives::cancelled(*one);
  return error;
}

int once(pthread_once_t* control, void (*routine)()) {
  if (trace::glibc::is_done(control)) return 0;
  while (trace::glibc::is_running(control) && std::ranges::any_of(stage().live, [=](SeatId id) {
           return std::ranges::count(seat(id).held, key_of(control), &Seat::Held::key) != 0;
         })) {
    wait({key_of(control)});
  }
  took(key_of(control));
  const support::OnExit finished([=] {
    mark_step(Step::broad);
    gave(key_of(control));
    wake_all(key_of(control));
  });
  return uncontrolled.pthread_once(control, routine);
}

// The kernel is never asked for a priority, so no privilege is needed.
int create_unprivileged(pthread_t* handle, const pthread_attr_t* attributes, void* (*routine)(void*),
                        void* argument) {
  if (attributes == nullptr) return uncontrolled.pthread_create(handle, attributes, routine, argument);
  pthread_attr_t inheriting = *attributes;
  pthread_attr_setinheritsched(&inheriting, PTHREAD_INHERIT_SCHED);
  return uncontrolled.pthread_create(handle, &inheriting, routine, argument);
}

Seat* with_tid(pid_t tid) {
  for (Seat& one : LiveSeats()) {
    if (one.tid == tid) return &one;
  }
  return tid == 0 ? self : nullptr;
}

int grant(Seat* one, std::optional<int> new_policy, int priority) {
  if (one == nullptr) return ESRCH;
  const int policy = new_policy.value_or(one->policy) & ~SCHED_RESET_ON_FORK;
  const bool is_realtime = policy == SCHED_FIFO || policy == SCHED_RR;
  if (policy < 0 || policy > SCHED_IDLE || (is_realtime ? priority < 1 || priority > 99 : priority != 0))
    return EINVAL;
  one->policy = policy;
  one->priority = priority;
  one->ready_since = ++stage().tickets;
  return 0;
}

void control_priorities(RealFunctions& functions) {
  functions.pthread_create = create_unprivileged;
  functions.pthread_setschedparam = [](pthread_t thread, int policy, const sched_param* parameters) {
    return grant(lives::find(thread), policy, parameters->sched_priority);
  };
  functions.pthread_setschedprio = [](pthread_t thread, int priority) {
    return grant(lives::find(thread), std::nullopt, priority);
  };
  functions.sched_setscheduler = [](pid_t tid, int policy, const sched_param* parameters) {
    return result_of(parameters != nullptr ? grant(with_tid(tid), policy, parameters->sched_priority)
                                           : EINVAL);
  };
  functions.sched_setparam = [](pid_t tid, const sched_param* parameters) {
    return result_of(parameters != nullptr ? grant(with_tid(tid), std::nullopt, parameters->sched_priority)
                                           : EINVAL);
  };
}

// `attempt` takes further options, and returns zero if no child has ended. Children that we do not control
// are left to the kernel.
template <typename Attempt>
int wait_for_child(pid_t which, int options, Attempt attempt) {
  if (!is_on) return attempt(0);
  go_on({Key::children, Key::none, 1, Action::call});
  idling::note_progress();
  for (;;) {
    if ((options & (WNOHANG | WUNTRACED | WCONTINUED)) != 0 || !lives::has_living_child(which))
      return attempt(0);
    if (const int result = attempt(WNOHANG); result != 0) return result;
    const Woke why = wait({.key = Key::children, .is_cancellable = true});
    // A child that has ended is returned although its SIGCHLD came too.
    if (const int result = why == Woke::interrupted ? attempt(WNOHANG) : 1; result == 0) {
      return result_of(EINTR);
    } else if (why == Woke::interrupted) {
      return result;
    }
  }
}

pid_t wait_for(pid_t which, int* status, int options, rusage* usage) {
  return wait_for_child(which, options,
                        [=](int more) { return uncontrolled.wait4(which, status, options | more, usage); });
}

int wait_for_id(idtype_t type, id_t id, siginfo_t* information, int options) {
  return std::min(0, wait_for_child(type == P_PID ? static_cast<pid_t>(id) : -1, options, [=](int more) {
                    const int result = uncontrolled.waitid(type, id, information, options | more);
                    return result == 0 ? information->si_pid : result;
                  }));
}

// The command is not controlled. While it runs, the other threads had better stand still.
template <typename Call>
int patiently(Call call) {
  if (self != nullptr) self->is_patient = true;
  const support::OnExit done([] {
    if (self != nullptr) self->is_patient = false;
  });
  return call();
}

template <typename Call>
int send_signal(Caller caller, Call call) {
  if (!is_on) return call();
  arrive(caller, {Key::children, Key::none, 1, Action::call});
  const Inside inside;
  lives::let_signals_land();
  const int result = call();
  lives::let_signals_land();
  wake_all(Key::streams);
  idling::note_progress();
  schedule::result().is_unsearched = true;
  return result;
}

bool has_virtual_priorities() { return is_on && rules().obeys_priorities; }

namespace stand_in {

#define UNKNOT_SENDS(name)                                                             \
  int name(long a, long b, long c) {                                                   \
    return send_signal(UNKNOT_CALLER, [=] { return UNKNOT_ORIGINAL(name)(a, b, c); }); \
  }
UNKNOT_SENDS(kill)
UNKNOT_SENDS(killpg)
UNKNOT_SENDS(sigqueue)
UNKNOT_SENDS(pthread_kill)
UNKNOT_SENDS(pthread_sigqueue)

int pause() {
  if (!is_on) return UNKNOT_ORIGINAL(pause)();
  arrive(UNKNOT_CALLER, {.action = Action::call});
  do {
    pthread_testcancel();
  } while (wait({.kind = Wait::pause, .is_cancellable = true}) < Woke::interrupted);
  return result_of(EINTR);
}

int pclose(FILE* stream) {
  return patiently([=] { return UNKNOT_ORIGINAL(pclose)(stream); });
}

// A child that shared its parent's memory could not wait for its turn.
pid_t vfork() { return seam::fork(UNKNOT_CALLER, real().fork); }

int pthread_setcanceltype(int type, int* old) {
  if (self != nullptr) self->is_asynchronous = type == PTHREAD_CANCEL_ASYNCHRONOUS;
  return UNKNOT_ORIGINAL(pthread_setcanceltype)(type, old);
}

void pthread_testcancel() {
  if (is_on) arrive(UNKNOT_CALLER, {.action = Action::yield});
  UNKNOT_ORIGINAL(pthread_testcancel)();
}

int sched_getaffinity(pid_t tid, size_t size, cpu_set_t* set) {
  const int result = UNKNOT_ORIGINAL(sched_getaffinity)(tid, size, set);
  if (result == 0 && is_on && with_tid(tid) != nullptr)
    std::memcpy(set, &server::own_processors(), std::min(size, sizeof *set));
  return result;
}

int pthread_getschedparam(pthread_t thread, int* policy, sched_param* parameters) {
  const Seat* one = has_virtual_priorities() ? lives::find(thread) : nullptr;
  if (one == nullptr) return UNKNOT_ORIGINAL(pthread_getschedparam)(thread, policy, parameters);
  *policy = one->policy;
  parameters->sched_priority = one->priority;
  return 0;
}

int sched_getscheduler(pid_t tid) {
  const Seat* one = has_virtual_priorities() ? with_tid(tid) : nullptr;
  return one != nullptr ? one->policy : UNKNOT_ORIGINAL(sched_getscheduler)(tid);
}

int sched_getparam(pid_t tid, sched_param* parameters) {
  const int result = UNKNOT_ORIGINAL(sched_getparam)(tid, parameters);
  if (const Seat* one = result == 0 && has_virtual_priorities() ? with_tid(tid) : nullptr)
    parameters->sched_priority = one->priority;
  return result;
}

void flockfile(FILE* stream) {
  if (is_on) arrive(UNKNOT_CALLER, {Key::streams, Key::none, 1, Action::call});
  UNKNOT_ORIGINAL(flockfile)(stream);
  ++inner_locks;
}

int ftrylockfile(FILE* stream) {
  const int result = UNKNOT_ORIGINAL(ftrylockfile)(stream);
  inner_locks += result == 0 ? 1 : 0;
  return result;
}

void funlockfile(FILE* stream) {
  inner_locks -= inner_locks > 0 ? 1 : 0;
  UNKNOT_ORIGINAL(funlockfile)(stream);
}

int dl_iterate_phdr(void* callback, void* data) {
  const InnerLocked holds_the_list;
  return UNKNOT_ORIGINAL(dl_iterate_phdr)(callback, data);
}

}  // namespace stand_in

}  // namespace

void control_threads(RealFunctions& functions) {
  functions.pthread_join = [](pthread_t handle, void** result) {
    return join_by(handle, result, CLOCK_REALTIME, nullptr);
  };
  functions.pthread_timedjoin_np = [](pthread_t handle, void** result, const timespec* time) {
    return join_by(handle, result, CLOCK_REALTIME, time);
  };
  functions.pthread_clockjoin_np = join_by;
  functions.pthread_tryjoin_np = try_join;
  functions.pthread_detach = detach;
  functions.pthread_cancel = cancel;
  functions.pthread_once = once;
  functions.wait4 = wait_for;
  functions.waitid = wait_for_id;
  functions.system = [](const char* command) {
    return patiently([=] { return uncontrolled.system(command); });
  };
  if (rules().obeys_priorities) control_priorities(functions);
}

Redirections thread_stand_ins() {
  // clang-format off
  static const std::array functions{
      UNKNOT_REDIRECT(kill) UNKNOT_REDIRECT(killpg) UNKNOT_REDIRECT(sigqueue) UNKNOT_REDIRECT(pthread_kill)
      UNKNOT_REDIRECT(pthread_sigqueue) UNKNOT_REDIRECT(pause) UNKNOT_REDIRECT(pclose) UNKNOT_REDIRECT(vfork)
      UNKNOT_REDIRECT(pthread_setcanceltype) UNKNOT_REDIRECT(pthread_testcancel) UNKNOT_REDIRECT(sched_getaffinity)
      UNKNOT_REDIRECT(pthread_getschedparam) UNKNOT_REDIRECT(sched_getscheduler) UNKNOT_REDIRECT(sched_getparam)
      UNKNOT_REDIRECT(flockfile) UNKNOT_REDIRECT(ftrylockfile) UNKNOT_REDIRECT(funlockfile)
      UNKNOT_REDIRECT(dl_iterate_phdr)};
  // clang-format on
  return functions;
}

}  // namespace unknot::interpose
