// Stand-ins for clocks, sleeps, alarms and the calls that wait for descriptors with a timeout, in virtual
// time.
#include <poll.h>
#include <sys/epoll.h>
#include <sys/time.h>

#include "interpose/calls.h"
#include "interpose/controlled.h"
#include "runtime/race/signals.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/telling.h"
#include "runtime/schedule/turns.h"

namespace unknot::interpose {
namespace {

using namespace schedule;

constexpr Time microsecond = 1000;
constexpr Time millisecond = 1'000'000;

bool is_controlled() { return is_on && !has_left; }

timespec look_at(Caller caller, clockid_t id) {
  // Even a thread that is alone takes this step, or it could poll the clock for ever.
  arrive(caller, {.action = Action::read_clock});
  idling::note_progress();
  return clock::read(id).value_or(timespec{});
}

Time left_until(Time deadline) { return deadline - std::min(deadline, stage().now); }

// Returns the time that is left, if a signal's handler has ended the sleep.
std::optional<Time> sleep_until(Caller caller, Time deadline) {
  Woke why{};
  do {
    if (self == nullptr || self->buffered != 0) arrive(caller, {.action = Action::fence});
    pthread_testcancel();
    const Inside inside;
    idling::note_call();
    telling::locate(caller);
    telling::tell(Action::sleep, static_cast<int64_t>(left_until(deadline)));
    self->next = {.action = Action::sleep};
    self->place = caller.frame->return_address;
    why = wait({.kind = Wait::sleep, .deadline = deadline, .is_cancellable = true});
  } while (why == Woke::cancelled);
  pthread_testcancel();
  return why == Woke::expired ? std::nullopt : std::optional(left_until(deadline));
}

int sleep_by(Caller caller, clockid_t id, int flags, const timespec* time, timespec* remaining) {
  if (time == nullptr) return EFAULT;
  if (time->tv_sec < 0 || !is_valid_deadline(CLOCK_REALTIME, time)) return EINVAL;
  const bool is_absolute = (flags & TIMER_ABSTIME) != 0;
  const std::optional<Time> left =
      sleep_until(caller, is_absolute ? clock::deadline_at(id, *time) : clock::deadline_in(*time));
  if (left && remaining != nullptr && !is_absolute) *remaining = clock::to_timespec(*left);
  return left ? EINTR : 0;
}

// `attempt` does not wait, and returns zero if nothing is ready. It is repeated whenever a thread has
// written.
template <typename Attempt>
int poll_for(Caller caller, const timespec& duration, Attempt attempt) {
  arrive(caller, {Key::streams, Key::none, 1, Action::yield});
  idling::note_progress();
  const Time deadline = clock::deadline_in(duration);
  for (;;) {
    if (const int result = attempt(); result != 0 || stage().now >= deadline) return result;
    if (wait({Key::streams, Wait::event, deadline, true}) >= Woke::interrupted) return result_of(EINTR);
  }
}

Time nanoseconds_of(const timeval& time) {
  return std::min<Time>(time.tv_sec, never / 8 / clock::second) * clock::second + time.tv_usec * microsecond;
}
timeval timeval_of(Time time) {
  return {static_cast<time_t>(time / clock::second), static_cast<long>(time % clock::second / microsecond)};
}

itimerval swap_alarm(std::optional<itimerval> wanted) {
  const Inside inside;
  Seat& process = seat(self->process);
  const itimerval old{timeval_of(process.alarm_interval),
                      timeval_of(process.alarm != 0 ? std::max(left_until(process.alarm), microsecond) : 0)};
  if (!wanted) return old;
  race::signals::sending();
  const Time delay = nanoseconds_of(wanted->it_value);
  clock::set_alarm(process, delay != 0 ? stage().now + delay : 0, nanoseconds_of(wanted->it_interval));
  return old;
}

// `call` takes the three sets, which it empties when nothing is ready.
template <typename Call>
int select_for(Caller caller, const timespec& duration, int count, std::array<fd_set*, 3> sets, Call call) {
  const size_t size = (count + 63) / 64 * 8;
  std::array<fd_set, 3> wanted;
  for (size_t i = 0; i < sets.size(); ++i) {
    if (sets[i] != nullptr) std::memcpy(&wanted[i], sets[i], size);
  }
  return poll_for(caller, duration, [&] {
    for (size_t i = 0; i < sets.size(); ++i) {
      if (sets[i] != nullptr) std::memcpy(sets[i], &wanted[i], size);
    }
    return call();
  });
}

constexpr timespec at_once{};

namespace stand_in {

int clock_gettime(clockid_t id, timespec* time) {
  if (!is_controlled() || !clock::read(id)) return UNKNOT_ORIGINAL(clock_gettime)(id, time);
  *time = look_at(UNKNOT_CALLER, id);
  return 0;
}

int gettimeofday(timeval* time, void* zone) {
  const int result = UNKNOT_ORIGINAL(gettimeofday)(time, zone);
  if (!is_controlled() || time == nullptr) return result;
  const timespec now = look_at(UNKNOT_CALLER, CLOCK_REALTIME);
  *time = {now.tv_sec, now.tv_nsec / 1000};
  return 0;
}

time_t time(time_t* copy) {
  if (!is_controlled()) return UNKNOT_ORIGINAL(time)(copy);
  const time_t now = look_at(UNKNOT_CALLER, CLOCK_REALTIME).tv_sec;
  return copy != nullptr ? *copy = now : now;
}

int timespec_get(timespec* time, int base) {
  if (!is_controlled() || base != TIME_UTC) return UNKNOT_ORIGINAL(timespec_get)(time, base);
  *time = look_at(UNKNOT_CALLER, CLOCK_REALTIME);
  return base;
}

clock_t clock() {
  if (!is_controlled()) return UNKNOT_ORIGINAL(clock)();
  const timespec now = look_at(UNKNOT_CALLER, CLOCK_PROCESS_CPUTIME_ID);
  return now.tv_sec * CLOCKS_PER_SEC + now.tv_nsec / 1000;
}

unsigned sleep(unsigned seconds) {
  if (!is_controlled()) return UNKNOT_ORIGINAL(sleep)(seconds);
  return sleep_until(UNKNOT_CALLER, stage().now + seconds * schedule::clock::second).value_or(0) /
         schedule::clock::second;
}

int usleep(useconds_t count) {
  if (!is_controlled()) return UNKNOT_ORIGINAL(usleep)(count);
  return result_of(sleep_until(UNKNOT_CALLER, stage().now + count * microsecond) ? EINTR : 0);
}

int nanosleep(const timespec* time, timespec* remaining) {
  if (!is_controlled()) return UNKNOT_ORIGINAL(nanosleep)(time, remaining);
  return result_of(sleep_by(UNKNOT_CALLER, CLOCK_MONOTONIC, 0, time, remaining));
}

int clock_nanosleep(clockid_t id, int flags, const timespec* time, timespec* remaining) {
  if (!is_controlled() || !schedule::clock::read(id))
    return UNKNOT_ORIGINAL(clock_nanosleep)(id, flags, time, remaining);
  return sleep_by(UNKNOT_CALLER, id, flags, time, remaining);
}

int thrd_sleep(const timespec* time, timespec* remaining) {
  if (!is_controlled()) return UNKNOT_ORIGINAL(thrd_sleep)(time, remaining);
  const int error = sleep_by(UNKNOT_CALLER, CLOCK_MONOTONIC, 0, time, remaining);
  return error == 0 ? 0 : error == EINTR ? -1 : -2;
}

#define UNKNOT_YIELDS(name)                               \
  int name() {                                            \
    if (!is_controlled()) return UNKNOT_ORIGINAL(name)(); \
    arrive(UNKNOT_CALLER, {.action = Action::yield});     \
    return 0;                                             \
  }
UNKNOT_YIELDS(sched_yield)
UNKNOT_YIELDS(thrd_yield)

unsigned alarm(unsigned seconds) {
  if (!is_controlled()) return UNKNOT_ORIGINAL(alarm)(seconds);
  const timeval left = swap_alarm(itimerval{{}, {seconds, 0}}).it_value;
  return left.tv_sec + (left.tv_usec >= 500'000 || (left.tv_sec == 0 && left.tv_usec != 0) ? 1 : 0);
}

useconds_t ualarm(useconds_t first, useconds_t interval) {
  if (!is_controlled()) return UNKNOT_ORIGINAL(ualarm)(first, interval);
  return nanoseconds_of(swap_alarm(itimerval{{0, interval}, {0, first}}).it_value) / microsecond;
}

int setitimer(int which, const itimerval* wanted, itimerval* old) {
  if (!is_controlled() || which != ITIMER_REAL) return UNKNOT_ORIGINAL(setitimer)(which, wanted, old);
  const itimerval before = swap_alarm(wanted != nullptr ? *wanted : itimerval{});
  if (old != nullptr) *old = before;
  return 0;
}

int getitimer(int which, itimerval* present) {
  if (!is_controlled() || which != ITIMER_REAL) return UNKNOT_ORIGINAL(getitimer)(which, present);
  *present = swap_alarm(std::nullopt);
  return 0;
}

// With no timeout these sleep in the kernel, as a read does.
int poll(pollfd* files, nfds_t count, int timeout) {
  if (!is_controlled() || timeout < 0) return UNKNOT_ORIGINAL(poll)(files, count, timeout);
  return poll_for(UNKNOT_CALLER, schedule::clock::to_timespec(timeout * millisecond),
                  [=] { return UNKNOT_ORIGINAL(poll)(files, count, 0); });
}

int ppoll(pollfd* files, nfds_t count, const timespec* timeout, const sigset_t* mask) {
  if (!is_controlled() || timeout == nullptr) return UNKNOT_ORIGINAL(ppoll)(files, count, timeout, mask);
  return poll_for(UNKNOT_CALLER, *timeout,
                  [=] { return UNKNOT_ORIGINAL(ppoll)(files, count, &at_once, mask); });
}

int epoll_wait(int set, epoll_event* events, int room, int timeout) {
  if (!is_controlled() || timeout < 0) return UNKNOT_ORIGINAL(epoll_wait)(set, events, room, timeout);
  return poll_for(UNKNOT_CALLER, schedule::clock::to_timespec(timeout * millisecond),
                  [=] { return UNKNOT_ORIGINAL(epoll_wait)(set, events, room, 0); });
}

int select(int count, fd_set* in, fd_set* out, fd_set* odd, timeval* timeout) {
  if (!is_controlled() || timeout == nullptr || count < 0 || count > FD_SETSIZE)
    return UNKNOT_ORIGINAL(select)(count, in, out, odd, timeout);
  const Time deadline = stage().now + nanoseconds_of(*timeout);
  const int result = select_for(UNKNOT_CALLER, schedule::clock::to_timespec(nanoseconds_of(*timeout)), count,
                                {in, out, odd}, [=] {
                                  timeval none{};
                                  return UNKNOT_ORIGINAL(select)(count, in, out, odd, &none);
                                });
  *timeout = timeval_of(left_until(deadline));
  return result;
}

int pselect(int count, fd_set* in, fd_set* out, fd_set* odd, const timespec* timeout, const sigset_t* mask) {
  if (!is_controlled() || timeout == nullptr || count < 0 || count > FD_SETSIZE)
    return UNKNOT_ORIGINAL(pselect)(count, in, out, odd, timeout, mask);
  return select_for(UNKNOT_CALLER, *timeout, count, {in, out, odd},
                    [=] { return UNKNOT_ORIGINAL(pselect)(count, in, out, odd, &at_once, mask); });
}

int sigtimedwait(const sigset_t* set, siginfo_t* information, const timespec* timeout) {
  if (!is_controlled() || timeout == nullptr) return UNKNOT_ORIGINAL(sigtimedwait)(set, information, timeout);
  const int result = poll_for(UNKNOT_CALLER, *timeout, [=] {
    const int signal = UNKNOT_ORIGINAL(sigtimedwait)(set, information, &at_once);
    return signal < 0 && errno == EAGAIN ? 0 : signal;
  });
  return result != 0 ? result : result_of(EAGAIN);
}

}  // namespace stand_in

}  // namespace

Redirections time_stand_ins() {
  // clang-format off
  static const std::array functions{
      UNKNOT_REDIRECT(clock_gettime) UNKNOT_REDIRECT(gettimeofday) UNKNOT_REDIRECT(time) UNKNOT_REDIRECT(timespec_get)
      UNKNOT_REDIRECT(clock) UNKNOT_REDIRECT(sleep) UNKNOT_REDIRECT(usleep) UNKNOT_REDIRECT(nanosleep)
      UNKNOT_REDIRECT(clock_nanosleep) UNKNOT_REDIRECT(thrd_sleep) UNKNOT_REDIRECT(sched_yield) UNKNOT_REDIRECT(thrd_yield)
      UNKNOT_REDIRECT(alarm) UNKNOT_REDIRECT(ualarm) UNKNOT_REDIRECT(setitimer) UNKNOT_REDIRECT(getitimer)
      UNKNOT_REDIRECT(poll) UNKNOT_REDIRECT(ppoll) UNKNOT_REDIRECT(epoll_wait) UNKNOT_REDIRECT(select)
      UNKNOT_REDIRECT(pselect) UNKNOT_REDIRECT(sigtimedwait)};
  // clang-format on
  return functions;
}

}  // namespace unknot::interpose
