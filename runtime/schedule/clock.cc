// A step takes a microsecond. But threads that work until another has slept for a minute would then need
// sixty million steps. So the longer they keep busy with no deadline passing, the longer each step takes.
// That is still a real schedule: that of a slow machine.
#include "runtime/schedule/clock.h"

#include "runtime/schedule/lives.h"
#include "runtime/schedule/standstill.h"

namespace unknot::schedule::clock {
namespace {

constexpr Time shortest_step = 1000;
constexpr uint32_t most_doublings = 14;
constexpr Time latest = never / 4;

// Some day in 2027, a quarter of an hour after the machine was started.
constexpr time_t first_day = 1'800'000'000;
constexpr time_t uptime = 900;

std::optional<time_t> origin_of(clockid_t clock) {
  switch (clock) {
    case CLOCK_REALTIME:
    case CLOCK_REALTIME_COARSE:
    case CLOCK_TAI: return first_day + plan().circumstances.luck % 1'000'000;
    case CLOCK_MONOTONIC:
    case CLOCK_MONOTONIC_COARSE:
    case CLOCK_MONOTONIC_RAW:
    case CLOCK_BOOTTIME: return uptime;
    case CLOCK_PROCESS_CPUTIME_ID:
    case CLOCK_THREAD_CPUTIME_ID: return 0;
    default: return std::nullopt;
  }
}

Time saturated(time_t seconds, long nanoseconds) {
  return seconds < 0                                     ? 0
         : static_cast<Time>(seconds) >= latest / second ? latest
                                                         : seconds * second + nanoseconds;
}

void set(Time time) {
  stage().now = time;
  stage().stamp = time + uptime * second;
}

void expect(Time deadline) {
  if (deadline > stage().now) stage().next_deadline = std::min(stage().next_deadline, deadline);
}

void find_next_deadline() {
  const Seat* alarm = next_alarm();
  stage().next_deadline = alarm != nullptr ? alarm->alarm : never;
  for (const Seat& one : LiveSeats()) {
    if (one.state == Seat::State::blocked) note_deadline(one);
  }
}

}  // namespace

std::optional<timespec> read(clockid_t clock) {
  const std::optional<time_t> origin = origin_of(clock);
  if (!origin) return std::nullopt;
  timespec time = to_timespec(stage().now);
  time.tv_sec += *origin;
  return time;
}

Time deadline_at(clockid_t clock, const timespec& time) {
  return saturated(std::max<time_t>(time.tv_sec, 0) - origin_of(clock).value_or(0), time.tv_nsec);
}

Time deadline_in(const timespec& duration) {
  return std::min(latest, stage().now + saturated(duration.tv_sec, duration.tv_nsec));
}

void start() {
  set(0);
  stage().next_deadline = never;
}

void tick(Action action) {
  // An alarm is often a safety limit, which a program that is merely long should not meet.
  const uint32_t pace = plan().circumstances.pace + (stage().alarm_count != 0 ? 2 : 0);
  const bool polls = action == Action::read_clock && stage().last_action == action;
  stage().last_action = action;
  const uint32_t effort = polls ? std::max(1U << pace >> 3, 1U) : action == Action::breathe ? 16 : 1;
  stage().busy = std::min(stage().busy + effort, most_doublings << pace);
  const Time later = stage().now + (shortest_step << (stage().busy >> pace));
  later < stage().next_deadline ? set(later)
                                : advance_to(std::max(stage().next_deadline, stage().now + shortest_step));
}

void advance_to(Time time) {
  if (time <= stage().now) return;
  set(time);
  stage().busy = 0;
  find_next_deadline();
}

void note_deadline(const Seat& one) {
  // A thread that only polls need not be on time.
  if (!one.is_idle || plan().circumstances.pace == slowest_pace) expect(one.wait.deadline);
}

Time half_way_past(const Seat& sleeper) {
  const Seat* alarm = next_alarm();
  Time next = alarm != nullptr ? alarm->alarm : never;
  for (const Seat& one : LiveSeats()) {
    if (&one != &sleeper && one.state == Seat::State::blocked) next = std::min(next, one.wait.deadline);
  }
  const Time own = sleeper.wait.deadline;
  return next != never && next > own ? own + (next - own) / 2 : own;
}

bool must_wait_really() {
  constexpr uint64_t longest = 50'000'000;
  if (!has_outsiders()) return false;
  if (stage().standstill_since == 0) stage().standstill_since = support::real_now();
  return support::real_now() - stage().standstill_since <
         std::min(longest, stage().next_deadline - stage().now);
}

const Seat* next_alarm() {
  if (stage().alarm_count == 0) return nullptr;
  const Seat* first = nullptr;
  for (const SeatId id : stage().processes) {
    if (seat(id).alarm != 0 && (first == nullptr || seat(id).alarm < first->alarm)) first = &seat(id);
  }
  return first;
}

void set_alarm(Seat& process, Time at, Time interval) {
  stage().alarm_count += (at != 0 ? 1 : 0) - (process.alarm != 0 ? 1 : 0);
  process.alarm = at;
  process.alarm_interval = interval;
  if (at != 0) result().is_unsearched = true;
  expect(at);
}

void ring(Seat& process) {
  const Time at = process.alarm;
  set_alarm(process, process.alarm_interval != 0 ? std::max(at, stage().now) + process.alarm_interval : 0,
            process.alarm_interval);
  advance_to(at);
  lives::let_signals_land();
  support::system_call(SYS_kill, process.pid, SIGALRM);
  lives::let_signals_land();
}

}  // namespace unknot::schedule::clock
