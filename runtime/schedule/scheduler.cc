#include "runtime/schedule/scheduler.h"

#include <utility>

#include "runtime/schedule/accesses.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/store_buffer.h"
#include "runtime/schedule/telling.h"
#include "runtime/schedule/turns.h"

namespace unknot::schedule {
namespace {

using format::ObjectType;
using State = Seat::State;

format::Set<Family> family_of(ObjectType type) {
  switch (type) {
    case ObjectType::mutex: return Family::mutex;
    case ObjectType::spinlock: return Family::spin;
    case ObjectType::rwlock: return Family::rwlock;
    case ObjectType::semaphore: return Family::sem;
    case ObjectType::condition: return Family::cond;
    case ObjectType::barrier: return Family::barrier;
    default: return {};
  }
}

bool waits_for(const Seat& one, Key key) { return one.state == State::blocked && one.wait.key == key; }

bool holds(Key lock) { return std::ranges::count(self->held, lock, &Seat::Held::key) != 0; }

}  // namespace

void arrive(trace::Caller caller, Operation operation) {
  const Inside inside;
  if (!inside) return;
  idling::note_call();
  telling::locate(caller);
  if (rules().obeys_priorities) accesses::step_at_next();  // the call may make a more urgent thread ready
  store_buffer::note_stack_pointer(caller.frame->caller_stack_pointer());
  take_step(operation, caller.frame->return_address, caller.frame->caller_stack_pointer());
  telling::tell(operation.action);
}

void arrive(trace::Caller caller, trace::Subject subject, Action action, const volatile void* released) {
  // To make or destroy an object is not yet to use it.
  if (action != Action::change) result().called = result().called | family_of(subject.type);
  if (subject.type == ObjectType::rwlock && action == Action::lock) action = Action::lock_shared_or_timed;
  arrive(caller, {key_of(subject.address), released != nullptr ? key_of(released) : Key::none, 4, action});
}

void go_on(Operation operation) {
  const Inside inside;
  if (!inside) return;
  take_step(operation, self->code + 1, 0);
  telling::tell(Action::resume);
}

Woke wait(const Wait& wait) {
  const Inside inside;
  if (!inside) {
    const timespec moment{0, 200'000};
    support::system_call(SYS_nanosleep, &moment, 0);
    return Woke::spuriously;
  }
  store_buffer::flush();
  if (self->next.action == Action::lock) mark_step(Step::in_vain);
  const bool queues = wait.kind <= Wait::shared;
  if (!queues || self->queued_for != wait.key) self->ticket = ++stage().tickets;
  self->queued_for = queues ? wait.key : Key::none;
  self->queues_to_write = wait.kind == Wait::lock;
  self->is_seen_waiting = true;
  self->naps |= wait.deadline != never;
  self->wait = wait;
  self->woke = Woke::woken;
  self->state = State::blocked;
  clock::note_deadline(*self);
  yield_turn();
  telling::tell(self->woke == Woke::spuriously ? Action::wake_spuriously : Action::resume);
  return self->woke;
}

uint32_t wake_all(Key key) {
  const Inside inside;
  uint32_t woken = 0;
  for (Seat& one : LiveSeats()) {
    if (!waits_for(one, key)) continue;
    make_ready(one, Woke::woken);
    if (one.wait.kind > Wait::shared) idling::note_progress();
    ++woken;
  }
  return woken;
}

void wake(const Seat& one) {
  const Inside inside;
  make_ready(seat(id_of(one)), Woke::woken);
}

uint32_t wake_some(Key key, uint32_t count, uint32_t bits) {
  const Inside inside;
  uint32_t woken = 0;
  for (; woken < count; ++woken) {
    Seat* waiter = choose_waiter(
        [=](const Seat& one) { return waits_for(one, key) && (one.wait.bits & bits) != 0; }, count - woken);
    if (waiter == nullptr) break;
    make_ready(*waiter, Woke::woken);
    idling::note_progress();
  }
  return woken;
}

bool has_waiters(Key key) {
  for (const Seat& one : LiveSeats()) {
    if (waits_for(one, key) || one.queued_for == key) return true;
  }
  return false;
}

bool must_give_way(Key key, bool writers_go_first) {
  if (self == nullptr || (!stage().is_fair && !writers_go_first)) return false;
  const bool takes_turns = stage().is_fair && !holds(key);
  for (const Seat& one : LiveSeats()) {
    if (&one == self || one.queued_for != key) continue;
    const bool is_ahead = self->queued_for != key || one.ticket < self->ticket;
    if ((takes_turns && is_ahead) || (writers_go_first && one.queues_to_write && (is_ahead || !takes_turns)))
      return true;
  }
  return false;
}

void leave_queue(Key key, bool is_closed) {
  const Inside inside;
  if (!inside) return;
  const bool was_queued = std::exchange(self->queued_for, Key::none) == key;
  if (!is_closed) return was_queued ? void(wake_all(key)) : void();
  // Those that were woken along with this thread need not each run to find that out.
  for (Seat& one : LiveSeats()) {
    if (one.queued_for == key && one.state == State::ready && one.woke == Woke::woken)
      one.state = State::blocked;
  }
}

void took(Key lock, uint8_t ceiling) {
  if (self == nullptr) return;
  // A semaphore that is used as a signal is never given back, and makes way.
  if (self->held.size == self->held.capacity) gave(self->held.values[0].key);
  self->held.add({lock, ceiling});
  idling::note_change(raw(lock));
  if (rules().is_endless && self->next.action != Action::try_lock) idling::note_progress();
}

void gave(Key lock) {
  if (self == nullptr) return;
  idling::note_change(-raw(lock));
  Seat::Held* held = std::ranges::find(self->held, lock, &Seat::Held::key);
  if (held == self->held.end()) return;
  for (; held + 1 != self->held.end(); ++held) *held = held[1];
  --self->held.size;
}

void found_taken(const volatile void* word) {
  was_closed();
  if (self != nullptr) idling::note_read(reinterpret_cast<uintptr_t>(word), 4);
}

void was_closed() { mark_step(Step::was_closed); }

}  // namespace unknot::schedule
