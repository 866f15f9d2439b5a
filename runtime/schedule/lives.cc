#include "runtime/schedule/lives.h"

#include <sched.h>

#include <utility>

#include "runtime/patch/access.h"
#include "runtime/race/signals.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/crash.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/tasks.h"
#include "runtime/schedule/telling.h"
#include "runtime/schedule/turns.h"
#include "runtime/trace/lives.h"

extern "C" void* __libc_stack_end;

namespace unknot::schedule::lives {
namespace {

using State = Seat::State;
using support::system_call;

UNKNOT_THREAD_LOCAL Seat* forks_into = nullptr;
UNKNOT_THREAD_LOCAL pid_t own_tid = 0;  // while an exec is being tried
constinit trace::threads::Finisher race_finisher = nullptr;

Seat* add_seat(const Seat* creator, State state) {
  const uint32_t index = stage().seat_count++;
  if (index >= most_seats) {
    --stage().seat_count;
    conclude(Ending::thread_limit);
    return nullptr;
  }
  Seat& one = seat(static_cast<SeatId>(index));
  one.state = state;
  one.next.action = Action::start;
  one.is_joinable = true;
  if (creator == nullptr) return &one;
  one.pid = creator->pid;
  one.process = creator->process;
  one.policy = creator->policy;
  one.priority = creator->priority;
  one.causes[0] = result().steps;
  one.ready_since = ++stage().tickets;
  return &one;
}

void make_process(Seat& first, pid_t pid) {
  first.process = id_of(first);
  first.parent = std::exchange(first.pid, pid);
  first.tid = pid;
  if (!stage().processes.add(first.process)) conclude(Ending::thread_limit);
}

void list_new_seats() {
  for (; stage().seats_listed < stage().seat_count; ++stage().seats_listed) {
    const Seat& one = seat(static_cast<SeatId>(stage().seats_listed));
    if (one.pid == 0) return;
    if (one.state == State::away) ++stage().away_count;
    if (one.state != State::ended) stage().live.add(id_of(one));
  }
}

void end(Seat& one) {
  list_new_seats();
  one.state = State::ended;
  one.has_ended = 1;
  auto& live = stage().live;
  SeatId* at = std::ranges::find(live, id_of(one));
  if (at == live.end()) return;
  for (; at + 1 != live.end(); ++at) *at = at[1];
  --live.size;
  wake_all(key_of(one));
  for (const Seat::Held& held : one.held) wake_all(held.key);  // it may be robust
  if (one.queued_for != Key::none) wake_all(one.queued_for);
}

void end_threads_of(pid_t pid, const Seat* survivor) {
  for (uint32_t index = stage().live.size; index-- != 0;) {
    Seat& one = seat(stage().live.values[index]);
    if (one.pid == pid && &one != survivor) end(one);
  }
}

size_t count_in(pid_t pid) {
  size_t count = 0;
  for (const Seat& one : LiveSeats()) count += one.pid == pid ? 1 : 0;
  return count;
}

template <typename Test>
void wait_until(Test is_over) {
  constexpr uint64_t longest = 2'000'000'000;
  for (const uint64_t start = support::real_now(); !is_over() && support::real_now() - start < longest;)
    tasks::rest();
}

// The word in glibc's descriptor of the calling thread that the kernel clears when it has gone.
const pid_t* own_tid_word() {
  constexpr size_t usual_offset = 0x2d0;
  const auto* word =
      reinterpret_cast<const pid_t*>(static_cast<const char*>(__builtin_thread_pointer()) + usual_offset);
  return *word == self->tid ? word : nullptr;
}

void before_finish() {
  if (is_on) go_on({self != nullptr ? key_of(*self) : Key::none, Key::none, 4, Action::finish});
  if (race_finisher != nullptr) race_finisher();
}

void after_finish() {
  if (!is_on) return;
  const Inside inside;
  // The last thread of a process goes on to call exit().
  if (!inside || count_in(self->pid) == 1) return;
  was_closed();
  stage().dying = {self->pid, self->tid, own_tid_word()};
  end(*self);
  self = nullptr;
  has_left = true;
  pass_turn();
}

void settle_in(Seat& own, const void* stack_top) {
  self = &own;
  own.handle = pthread_self();
  own.tid = support::thread_id();
  idling::begin(reinterpret_cast<uintptr_t>(stack_top));
}

void note_trace_id() {
  if (const trace::Scope scope; scope) self->traced = scope->id;
  crash::prepare_thread();
}

// Before any handler of the program's, and before the child touches the trace.
void in_forked_child() {
  if (!is_on) return;
  self = std::exchange(forks_into, nullptr);
  is_on = self != nullptr;
  if (!is_on) return note_outsider();
  const race::Undisturbed undisturbed;
  await_turn();
  self->has_signal = false;
  self->handle = pthread_self();
  self->state = State::running;
  note_trace_id();
}

void note_postponed(bool restarts) {
  if (self == nullptr) return;
  self->restarts = restarts;
  self->has_signal = true;
}

}  // namespace

void note_outsider() {
  stage().outsiders[stage().outsider_count++ % stage().outsiders.size()] = support::process_id();
}

void watch_forks() { pthread_atfork(nullptr, nullptr, in_forked_child); }

void watch_threads() {
  race_finisher = std::exchange(trace::threads::on_finish, before_finish);
  trace::threads::after_finish = after_finish;
  race::signals::on_postponed = note_postponed;
}

void begin_first() {
  Seat& first = seat(SeatId::first);
  stage().seat_count = 1;
  first.is_joinable = true;
  make_process(first, support::process_id());
  settle_in(first, __libc_stack_end);
  note_trace_id();
  list_new_seats();
  first.state = State::running;
}

bool take_over() {
  while (stage().is_spawning && board->ending == Ending::none) system_call(SYS_sched_yield);
  const pid_t pid = support::process_id();
  for (uint32_t index = stage().seat_count; index-- != 0;) {
    Seat& one = seat(static_cast<SeatId>(index));
    if (one.tid != pid || one.state == State::ended) continue;
    settle_in(one, __libc_stack_end);
    is_on = true;
    const Inside inside;
    end_threads_of(pid, self);
    self->held.size = 0;
    note_trace_id();
    return true;
  }
  return false;
}

bool adopt() {
  const pid_t pid = support::process_id();
  Seat* own = add_seat(nullptr, State::away);
  if (own == nullptr) return false;
  for (const SeatId first : stage().processes) own->process = seat(first).pid == pid ? first : own->process;
  own->is_joinable = false;
  self = own;
  own->tid = support::thread_id();
  own->handle = reinterpret_cast<pthread_t>(__builtin_thread_pointer());
  support::handler_fence();
  own->pid = pid;
  own->is_foreign = true;
  patch::with_all_registers_saved(note_trace_id);
  return true;
}

Seat* creating_thread(trace::Caller caller, const pthread_attr_t* attributes) {
  if (!is_on && board != nullptr) note(Unruly::foreign_process);
  if (!is_on) return nullptr;
  result().called = result().called | Family::thread;
  arrive(caller, {Key::births, Key::none, 1, Action::create});
  const Inside inside;
  Seat* child = inside ? add_seat(self, State::unborn) : nullptr;
  idling::note_progress();
  if (child == nullptr || attributes == nullptr) return child;
  int setting = 0;
  pthread_attr_getdetachstate(attributes, &setting);
  child->is_joinable = setting == PTHREAD_CREATE_JOINABLE;
  pthread_attr_getinheritsched(attributes, &setting);
  if (setting == PTHREAD_INHERIT_SCHED || !rules().obeys_priorities) return child;
  sched_param parameters{};
  pthread_attr_getschedpolicy(attributes, &setting);
  pthread_attr_getschedparam(attributes, &parameters);
  child->policy = setting;
  child->priority = parameters.sched_priority;
  return child;
}

void created_thread(Seat& child, const pthread_t* handle) {
  const Inside inside;
  if (handle == nullptr) return end(child);
  child.handle = *handle;
  child.state = State::ready;
  list_new_seats();
}

void thread_begins(Seat& own, const void* stack_top) {
  const race::Undisturbed undisturbed;
  settle_in(own, stack_top);
  await_turn();
  own.has_signal = false;
  own.state = State::running;
}

void thread_is_traced(trace::Caller caller) {
  note_trace_id();
  const Inside inside;
  telling::tell(Action::start);
  if (rules().obeys_priorities) trace::lives::scheduling(caller, {}, {self->policy, self->priority}, {});
}

Seat* find(pthread_t handle) {
  for (uint32_t index = self != nullptr ? stage().seat_count.load() : 0; index-- != 0;) {
    Seat& one = seat(static_cast<SeatId>(index));
    if (one.handle == handle && one.pid == self->pid) return &one;
  }
  return nullptr;
}

void cancelled(Seat& one) {
  const Inside inside;
  mark_step(Step::broad);
  idling::note_progress();
  one.is_idle = false;
  if (one.is_asynchronous || (one.state == State::blocked && one.wait.is_cancellable))
    make_ready(one, Woke::cancelled);
}

void forking(trace::Caller caller) {
  arrive(caller, {Key::births, Key::none, 1, Action::create});
  const Inside inside;
  if (inside) forks_into = add_seat(self, State::unborn);
  idling::note_progress();
  ++inner_locks;
}

void forked(pid_t child) {
  --inner_locks;
  if (child == 0) return forks_into != nullptr ? in_forked_child() : void();  // _Fork runs no handlers
  const Inside inside;
  Seat* first = std::exchange(forks_into, nullptr);
  if (first == nullptr || child < 0) return first != nullptr ? end(*first) : void();
  make_process(*first, child);
  first->state = State::ready;
  list_new_seats();
  stage().needs_watching = true;
}

void launching(trace::Caller caller, bool replaces) {
  arrive(caller, {Key::births, Key::none, 1, replaces ? Action::exit : Action::create});
  if (self == nullptr) return;
  // A thread that calls exec takes the id of its process.
  own_tid = self->tid.exchange(replaces ? self->pid : self->tid.load());
  stage().is_spawning = !replaces;
}

void launched(pid_t child) {
  const Inside inside;
  if (!inside) return;
  self->tid = own_tid;
  if (Seat* first = child != 0 ? add_seat(self, State::away) : nullptr) make_process(*first, child);
  list_new_seats();
  stage().needs_watching = true;
  stage().is_spawning = false;
}

bool has_living_child(pid_t which) {
  return self != nullptr && std::ranges::any_of(stage().processes, [which](SeatId id) {
           return !seat(id).has_died && seat(id).parent == self->pid && (which <= 0 || which == seat(id).pid);
         });
}

void take_stock() {
  list_new_seats();
  if (stage().away_count == 0) return;
  stage().away_count = 0;
  for (uint32_t index = 0; index < stage().live.size; ++index) {
    Seat& one = seat(stage().live.values[index]);
    if (one.is_foreign) note(Unruly::foreign_thread);
    if (one.state != State::away) continue;
    // If the last step has woken it, the kernel shows it as running by now, and it will soon report.
    tasks::State state{};
    wait_until([&] {
      return (state = tasks::state_of(one.pid, one.tid)) != tasks::State::active || one.state != State::away;
    });
    if (one.state != State::away) continue;
    if (state != tasks::State::gone) {
      ++stage().away_count;
      continue;
    }
    bury(one);
    stage().away_count = 0;
    index = UINT32_MAX;  // the list has changed
  }
}

void bury(Seat& one) {
  const pid_t pid = one.pid;
  // Until its last thread has gone, a process cannot be waited for.
  const auto has_died = [pid] {
    return tasks::state_of(pid, pid) == tasks::State::gone && tasks::count(pid) <= 1;
  };
  const auto has_survivor = [pid] {
    for (const Seat& other : LiveSeats()) {
      if (other.pid == pid && tasks::state_of(pid, other.tid) == tasks::State::asleep) return true;
    }
    return false;
  };
  wait_until([&] { return has_died() || has_survivor(); });
  if (!has_died()) return end(one);
  end_threads_of(pid, nullptr);
  seat(one.process).has_died = true;
  clock::set_alarm(seat(one.process), 0, 0);
  wake_all(Key::children);
  wake_all(Key::streams);
  let_signals_land();  // SIGCHLD
}

void let_signals_land() {
  for (Seat& one : LiveSeats()) {
    if (&one == self || (one.state != State::ready && one.state != State::blocked)) continue;
    tasks::State state{};
    wait_until(
        [&] { return one.tid != 0 && (state = tasks::state_of(one.pid, one.tid)) != tasks::State::active; });
    if (state == tasks::State::gone) return bury(one);
  }
}

bool has_strangers() {
  return std::ranges::any_of(stage().processes, [](SeatId id) {
    const Seat& first = seat(id);
    return !first.has_died &&
           tasks::count(first.pid) > count_in(first.pid) + (first.state == State::ended ? 1 : 0);
  });
}

}  // namespace unknot::schedule::lives
