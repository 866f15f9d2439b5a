#include "runtime/schedule/turns.h"

#include <cstdio>
#include <utility>

#include "runtime/schedule/choice.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/lives.h"
#include "runtime/schedule/store_buffer.h"
#include "runtime/schedule/tasks.h"

namespace unknot::schedule {

using State = Seat::State;
using support::system_call;

constinit Board* board = nullptr;
constinit bool is_on = false;
UNKNOT_THREAD_LOCAL Seat* self = nullptr;
UNKNOT_THREAD_LOCAL bool has_left = false;
UNKNOT_THREAD_LOCAL int inner_locks = 0;

namespace {

UNKNOT_THREAD_LOCAL bool is_inside = false;

// glibc frees an ending thread's stack and marks its robust mutexes after our last word with it. The kernel
// clears the thread's id when that is done.
void await_the_dying() {
  const auto [pid, tid, word] = std::exchange(stage().dying, {});
  if (pid == 0) return;
  const timespec longest{1, 0};
  if (word != nullptr && pid == self->pid)
    return void(system_call(SYS_futex, word, FUTEX_WAIT, tid, &longest));
  while (tasks::state_of(pid, tid) == tasks::State::active) tasks::rest();
}

void hand_to(Seat& next) {
  next.state = State::inside;
  stage().running = id_of(next);
  next.has_turn.store(1, std::memory_order_release);
  system_call(SYS_futex, &next.has_turn, FUTEX_WAKE, 1);
}

// The program's own callback may be running under a stream's lock, such as its malloc under printf.
bool holds_stream(const FILE* stream) {
  struct Lock {
    int word;
    int depth;
    void* owner;
  };
  const auto* lock = static_cast<const Lock*>(stream->_lock);
  return lock != nullptr && lock->owner == __builtin_thread_pointer();
}

// The output that a user would have seen on a terminal.
void salvage_output() {
  if (stdout->_IO_write_ptr > stdout->_IO_write_base && stdout->_mode <= 0)
    system_call(SYS_write, stdout->_fileno, stdout->_IO_write_base,
                stdout->_IO_write_ptr - stdout->_IO_write_base);
}

}  // namespace

Inside::Inside() {
  if (is_inside || (self == nullptr && (has_left || !is_on || !lives::adopt()))) return;
  State state = State::running;
  is_outermost_ = is_inside = true;
  if (!self->state.compare_exchange_strong(state, State::inside)) {
    self->next = {.action = Action::resume};
    self->state = State::ready;
    await_turn();
    idling::note_progress();
  }
  idling::settle_store();
}

Inside::~Inside() {
  if (!is_outermost_) return;
  is_inside = false;
  if (self != nullptr) self->state.store(State::running, std::memory_order_release);
}

void await_turn() {
  while (self->has_turn.load(std::memory_order_acquire) == 0)
    system_call(SYS_futex, &self->has_turn, FUTEX_WAIT, 0, 0);
  self->has_turn.store(0, std::memory_order_relaxed);
  await_the_dying();
}

void pass_turn() {
  Seat* next = choose_next();
  next != nullptr ? hand_to(*next) : void(stage().running = SeatId::none);
}

void yield_turn() {
  const State state = self->state.load(std::memory_order_relaxed);
  if (state == State::ready && self->buffered == 0 && keeps_turn())
    return self->state.store(State::inside, std::memory_order_relaxed);
  store_buffer::hide();
  for (;; self->state = state) {
    Seat* next = choose_next();
    if (next == self) {
      self->state.store(State::inside, std::memory_order_relaxed);
    } else {
      next != nullptr ? hand_to(*next) : void(stage().running = SeatId::none);
      await_turn();
    }
    if (!std::exchange(self->must_drain, false)) break;
    store_buffer::drain_oldest();
  }
  self->has_signal = false;
  store_buffer::show();
}

void take_step(Operation operation, uintptr_t code, uintptr_t stack_pointer) {
  self->next = operation;
  if (is_alone() && operation.action != Action::yield && operation.action != Action::breathe &&
      operation.action != Action::read_clock)
    return;
  if (inner_locks != 0 || holds_stream(stdout) || holds_stream(stderr)) {
    mark_step(Step::broad);
    return store_buffer::flush();
  }
  self->code = code;
  self->place =
      support::mix(code + raw(operation.action)) ^ support::mix(raw(operation.object) * 31 + stack_pointer);
  self->state.store(State::ready, std::memory_order_relaxed);
  yield_turn();
}

void make_ready(Seat& one, Woke why) {
  if (one.state != State::blocked) return;
  one.state = State::ready;
  one.woke = why;
  one.ready_since = ++stage().tickets;
  one.causes[0] = result().steps;
  if (one.wait.kind > Wait::shared) one.next = {.action = Action::resume};
}

void add_party(const Seat& one, Party::Part part, format::SiteId site, int32_t detail) {
  result().parties.add({one.traced, site, part, detail});
}

void conclude(Ending ending, ucontext_t* interrupted) {
  Ending none = Ending::none;
  board->ending.compare_exchange_strong(none, ending);
  if (self == nullptr && !has_left) return;
  salvage_output();
  if (plan().awaits_debugger) {
    const uint64_t trap = uint64_t{1} << (SIGTRAP - 1);
    system_call(SYS_rt_sigprocmask, interrupted != nullptr ? SIG_BLOCK : SIG_UNBLOCK, &trap, 0, sizeof trap);
    system_call(SYS_tgkill, support::process_id(), support::thread_id(), SIGTRAP);
    if (interrupted != nullptr) return void(interrupted->uc_sigmask.__val[0] &= ~trap);
  }
  system_call(SYS_kill, board->server.load(), SIGCHLD);
  for (const support::SignalsBlocked blocked;;) system_call(SYS_pause);
}

}  // namespace unknot::schedule
