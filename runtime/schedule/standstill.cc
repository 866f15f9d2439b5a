#include "runtime/schedule/standstill.h"

#include <utility>

#include "runtime/schedule/lives.h"
#include "runtime/schedule/moves.h"
#include "runtime/schedule/sections.h"
#include "runtime/schedule/tasks.h"
#include "runtime/schedule/turns.h"

namespace unknot::schedule {
namespace {

using State = Seat::State;

// That a thread spins is a guess until it has gone on doing so for this long, whatever the order of steps.
constexpr uint32_t steps_to_be_sure = 1000;

// In real nanoseconds: for a call to return, and for a timer or another process to act.
constexpr uint64_t patience_for_calls = 300'000'000;
constexpr uint64_t patience_for_outsiders = 5'000'000'000;

// Serving in order is our own idea, and must not be what hangs the program.
bool give_up_fairness() {
  if (!std::exchange(stage().is_fair, false)) return false;
  bool has_woken = false;
  for (Seat& one : LiveSeats()) {
    if (one.state != State::blocked || one.wait.kind != Wait::shared) continue;
    make_ready(one, Woke::woken);
    has_woken = true;
  }
  return has_woken;
}

bool has_run_out_of_patience(uint64_t patience) {
  if (stage().standstill_since == 0) stage().standstill_since = support::real_now();
  stage().needs_watching = true;
  return support::real_now() - stage().standstill_since > patience;
}

// A child of system() or vfork() may not have got far enough to call itself an outsider. The time that a busy
// machine takes to run it is not held against it.
bool has_unknown_children() {
  constexpr uint64_t longest_work = 1000;
  bool has = false;
  for (const Seat& one : LiveSeats()) {
    if (one.state != State::away) continue;
    for (const pid_t child : tasks::children_of(one.pid, one.tid)) {
      if (child == 0 ||
          std::ranges::any_of(stage().processes, [=](SeatId id) { return seat(id).pid == child; }))
        continue;
      const tasks::State state = tasks::state_of(child, child);
      if (state == tasks::State::active && tasks::processor_time(child, child) < longest_work)
        stage().standstill_since = 0;
      has |= state != tasks::State::gone;
    }
  }
  return has;
}

// Threads in a futex call with no deadline wait for one of glibc's locks, which only the others can release.
bool waits_for_outside() {
  bool does = false;
  for (const Seat& one : LiveSeats()) {
    if (one.state != State::away) continue;
    const tasks::Call call = tasks::call_of(one.pid, one.tid);
    does |= call.number != SYS_futex || call.arguments[3] != 0;
    add_party(one, Party::in_kernel, {}, static_cast<int32_t>(call.number));
  }
  return does;
}

Ending verdict() {
  bool spins = false;
  bool is_blocked = false;
  for (const Seat& one : LiveSeats()) {
    const bool goes_round =
        one.state == State::ready || (one.state == State::blocked && one.wait.deadline != never);
    const bool waits_for_nothing =
        goes_round ? one.watches.size == 0 && !one.is_blind : one.wait.kind == Wait::pause;
    if (goes_round && !waits_for_nothing) add_party(one, one.naps ? Party::naps : Party::spins, one.site);
    spins |= goes_round && !waits_for_nothing;
    is_blocked |=
        !goes_round && !waits_for_nothing && one.wait.key != Key::children && !is_join(one.wait.key);
  }
  for (const SeatId first : stage().processes) {
    if (seat(first).has_died) continue;
    result().stuck_processes.add(seat(first).pid);
    result().has_handler |= tasks::has_handler(seat(first).pid);
  }
  if (sections::add_parties_kept_out()) return Ending::kept_out;
  if (spins) return Ending::spinning;
  if (is_blocked) return Ending::stuck;
  // What is left are joins, and loops such as `for (;;) sleep(1);`.
  bool idles = false;
  for (const Seat& one : LiveSeats()) {
    const bool pauses = one.state == State::blocked && one.wait.kind == Wait::pause;
    if (!pauses && one.state == State::blocked && one.wait.deadline == never) continue;
    add_party(one, pauses ? Party::in_kernel : Party::spins, one.site, pauses ? SYS_pause : 0);
    if (pauses && !rules().is_endless) return Ending::stalled;
    idles = true;
  }
  return !idles ? Ending::stuck : rules().is_endless ? Ending::step_limit : Ending::spinning;
}

}  // namespace

bool has_knot() {
  const auto blocker_of = [](const Seat* waiter) -> const Seat* {
    if (waiter->state != State::blocked || !waiter->wait.has_owner || waiter->wait.deadline != never ||
        waiter->is_asynchronous)
      return nullptr;
    for (Seat& one : LiveSeats()) {
      if (std::ranges::count(one.held, waiter->wait.key, &Seat::Held::key) != 0) return &one;
    }
    return nullptr;
  };
  for (const Seat& first : LiveSeats()) {
    const Seat* one = blocker_of(&first);
    for (uint32_t length = 0; one != nullptr && one != &first && length < stage().live.size; ++length)
      one = blocker_of(one);
    // A thread that has locked twice may be waiting for another to unlock, as if it were a semaphore.
    if (one == &first && blocker_of(&first) != &first) return true;
  }
  return false;
}

bool has_outsiders() {
  if (result().unruly.has(format::Set(Unruly::timer) | Unruly::foreign_object)) return true;
  for (const std::atomic<pid_t>& pid : stage().outsiders) {
    if (pid != 0 && tasks::state_of(pid, pid) != tasks::State::gone) return true;
  }
  return false;
}

std::optional<Move> resolve_standstill(Moves& spinners) {
  if (give_up_fairness() && list_moves(spinners, Breadth::usual)) return spinners.values[0];
  if (spinners.size != 0 && stage().idle_steps < steps_to_be_sure + 100 * spinners.size) {
    if (stage().idle_steps++ == 0) result().settled_step = result().steps;
    // Not from the seed, so that a replay needs no record of these steps.
    return spinners.values[support::mix(support::mix(stage().idle_steps)) % spinners.size];
  }
  const bool has_company = has_unknown_children() || has_outsiders() || lives::has_strangers();
  if (has_company || stage().away_count != 0) {
    if (!has_run_out_of_patience(has_company ? patience_for_outsiders : patience_for_calls))
      return std::nullopt;
    // One may have come back from the kernel at this very moment.
    const uint32_t were_away = stage().away_count;
    lives::take_stock();
    if (stage().away_count != were_away) return std::nullopt;
    if (waits_for_outside() || has_company) {
      conclude(Ending::stalled);
      return std::nullopt;
    }
    result().parties.size = 0;
  }
  result().has_settled = stage().idle_steps != 0;
  conclude(verdict());
  return std::nullopt;
}

}  // namespace unknot::schedule
