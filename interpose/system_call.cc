// syscall(), through which libstdc++ and Rust wait on futexes, and programs set their scheduling.
#include <cstdarg>

#include "interpose/calls.h"

using namespace unknot;
using namespace unknot::interpose;

namespace {

struct SystemCall {
  long number;
  std::array<long, 6> arguments{};
  long result = 0;

  // Returns the error number.
  int operator()() {
    const auto& [a, b, c, d, e, f] = arguments;
    result = number == SYS_futex && schedule::is_on ? controlled_futex(arguments)
                                                    : arch::system_call(number, a, b, c, d, e, f);
    return result < 0 && result > -4096 ? static_cast<int>(-result) : 0;
  }
};

int futex(Caller caller, SystemCall& call) {
  const Subject word{reinterpret_cast<void*>(call.arguments[0]), ObjectType::futex};
  const auto make = [&call] { return call(); };
  switch (call.arguments[1] & FUTEX_CMD_MASK & UINT32_MAX) {
    case FUTEX_WAIT:
    case FUTEX_WAIT_BITSET:
      return seam::wait_on_futex(caller, word, Flags().with(Flag::timed, call.arguments[3] != 0), make);
    case FUTEX_WAKE:
    case FUTEX_WAKE_BITSET:
    case FUTEX_WAKE_OP:
    case FUTEX_REQUEUE:
    case FUTEX_CMP_REQUEUE:
      return seam::signal(caller, word, Flags().with(Flag::all, static_cast<int>(call.arguments[2]) > 1),
                          make);
    default: seam::step(caller, word, format::Action::signal); return call();
  }
}

// The start of the kernel's struct sched_attr, for which glibc 2.36 has no header.
struct SchedulingAttributes {
  uint32_t size;
  uint32_t policy;
  uint64_t flags;
  int32_t nice;
  uint32_t priority;
};

int set_attributes(Caller caller, SystemCall& call) {
  const auto address = static_cast<uintptr_t>(call.arguments[1]);
  if (!support::is_readable(address) || !support::is_readable(address + 16)) return call();
  const auto& wanted = *reinterpret_cast<const SchedulingAttributes*>(address);
  constexpr uint64_t keep_policy_or_parameters = 0x18;
  if ((wanted.flags & keep_policy_or_parameters) != 0) return call();
  const format::Scheduling change{static_cast<uint8_t>(wanted.policy), static_cast<uint8_t>(wanted.priority),
                                  static_cast<uint8_t>(wanted.nice + format::Scheduling::nice_bias)};
  return seam::reschedule(caller, {{}, static_cast<pid_t>(call.arguments[0])}, change,
                          [&call] { return call(); });
}

}  // namespace

UNKNOT_EXPORT long syscall(long number, ...) {
  SystemCall call{number};
  va_list more;
  va_start(more, number);
  for (long& argument : call.arguments) argument = va_arg(more, long);
  va_end(more);
  const int error = number == SYS_futex           ? futex(UNKNOT_CALLER, call)
                    : number == SYS_sched_setattr ? set_attributes(UNKNOT_CALLER, call)
                                                  : call();
  return error != 0 ? result_of(error) : call.result;
}
