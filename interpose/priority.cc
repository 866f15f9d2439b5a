// Changes of policy, priority and nice value.
#include <algorithm>

#include "interpose/calls.h"

using namespace unknot;
using namespace unknot::interpose;
using format::Scheduling;

namespace {

// A bad pointer is the kernel's to refuse.
uint8_t priority_in(const sched_param* parameters) {
  const bool readable = support::is_readable(reinterpret_cast<uintptr_t>(parameters) & ~uintptr_t{7});
  return readable ? static_cast<uint8_t>(parameters->sched_priority) : Scheduling::unchanged;
}

Scheduling nice_change(int nice) {
  return {.biased_nice = static_cast<uint8_t>(std::clamp(nice, -20, 19) + Scheduling::nice_bias)};
}

}  // namespace

UNKNOT_EXPORT int pthread_setschedparam(pthread_t thread, int policy, const sched_param* parameters) {
  return seam::reschedule(UNKNOT_CALLER, {thread}, {static_cast<uint8_t>(policy), priority_in(parameters)},
                          [=] { return real().pthread_setschedparam(thread, policy, parameters); });
}

UNKNOT_EXPORT int pthread_setschedprio(pthread_t thread, int priority) {
  return seam::reschedule(UNKNOT_CALLER, {thread}, {.priority = static_cast<uint8_t>(priority)},
                          [=] { return real().pthread_setschedprio(thread, priority); });
}

UNKNOT_EXPORT int sched_setscheduler(pid_t tid, int policy, const sched_param* parameters) {
  return result_of(seam::reschedule(
      UNKNOT_CALLER, {{}, tid}, {static_cast<uint8_t>(policy), priority_in(parameters)},
      [=] { return error_of([=] { return real().sched_setscheduler(tid, policy, parameters); }); }));
}

UNKNOT_EXPORT int sched_setparam(pid_t tid, const sched_param* parameters) {
  return result_of(seam::reschedule(UNKNOT_CALLER, {{}, tid}, {.priority = priority_in(parameters)}, [=] {
    return error_of([=] { return real().sched_setparam(tid, parameters); });
  }));
}

UNKNOT_EXPORT int setpriority(__priority_which_t which, id_t who, int nice) {
  const auto call = [=] { return real().setpriority(which, who, nice); };
  if (which != PRIO_PROCESS) return call();
  return result_of(seam::reschedule(UNKNOT_CALLER, {{}, static_cast<pid_t>(who)}, nice_change(nice),
                                    [=] { return error_of(call); }));
}

UNKNOT_EXPORT int nice(int increment) {
  const int result = real().nice(increment);
  const long now = 20 - arch::system_call(SYS_getpriority, PRIO_PROCESS, 0);
  trace::lives::scheduling(UNKNOT_CALLER, {}, nice_change(static_cast<int>(now)), {});
  return result;
}
