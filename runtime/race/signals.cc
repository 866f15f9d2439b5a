#include "runtime/race/signals.h"

#include <ucontext.h>

#include <utility>

#include "runtime/patch/patcher.h"
#include "runtime/patch/watching.h"
#include "runtime/race/order.h"

namespace unknot::race::signals {
namespace {

using support::system_call;
using Handler = void (*)(int, siginfo_t*, void*);

// As the kernel has it.
struct Action {
  Handler handler;
  uint64_t flags;
  void* restorer;
  uint64_t mask;
};

constexpr uint64_t has_restorer = 0x04000000;

constinit std::array<Action, NSIG> actions{};
constexpr Channel all_signals{0};

bool can_be_fault(int number) {
  return number == SIGSEGV || number == SIGBUS || number == SIGFPE || number == SIGILL || number == SIGTRAP ||
         number == SIGSYS;
}

bool is_fault(int number, const siginfo_t& information) {
  return can_be_fault(number) && information.si_code > 0;
}

void deliver(int number, siginfo_t* information, void* context);

void install(int number) {
  Action ours = actions[number];
  ours.handler = deliver;
  ours.flags |= SA_SIGINFO;
  if (actions[number].handler == nullptr)
    ours = {deliver, SA_SIGINFO | SA_ONSTACK | has_restorer,
            reinterpret_cast<void*>(arch::return_from_signal), 0};
  system_call(SYS_rt_sigaction, number, &ours, 0, sizeof ours.mask);
}

// Sends the signal again, blocked until the thread has let go of our lock.
void postpone(int number, siginfo_t* information, ucontext_t& interrupted) {
  const uint64_t bit = uint64_t{1} << (number - 1);
  system_call(SYS_rt_sigprocmask, SIG_BLOCK, &bit, 0, sizeof bit);
  interrupted.uc_sigmask.__val[0] |= bit;
  Undisturbed::state.held_signals |= bit;
  if (on_postponed != nullptr) on_postponed((actions[number].flags & SA_RESTART) != 0);
  if ((actions[number].flags & SA_RESETHAND) != 0) install(number);
  system_call(SYS_rt_tgsigqueueinfo, support::process_id(), support::thread_id(), number, information);
}

void deliver(int number, siginfo_t* information, void* context) {
  auto& interrupted = *static_cast<ucontext_t*>(context);
  const Handler handler = actions[number].handler;
  if (is_fault(number, *information) && patch::recover(interrupted)) return;
  if (handler == nullptr) {
    if (on_fatal(number, *information, interrupted)) return;
    system_call(SYS_rt_sigaction, number, &actions[number], 0, sizeof(uint64_t));
    return void(system_call(SYS_tgkill, support::process_id(), support::thread_id(), number));
  }
  if (!is_fault(number, *information)) {
    if (Undisturbed::state.depth != 0) return postpone(number, information, interrupted);
    // The thread may be just about to unblock these. Done inside the handler, its return would undo that.
    const uint64_t held = std::exchange(Undisturbed::state.held_signals, 0);
    received();
    handler(number, information, context);
    Undisturbed::state.held_signals |= held;
    return;
  }
  greg_t& instruction = interrupted.uc_mcontext.gregs[REG_RIP];
  const auto copy = static_cast<uintptr_t>(instruction);
  const uintptr_t original = patch::original_of(copy);
  instruction = static_cast<greg_t>(original);
  if (reinterpret_cast<uintptr_t>(information->si_addr) == copy)
    information->si_addr = reinterpret_cast<void*>(original);
  handler(number, information, context);
  instruction = static_cast<greg_t>(
      static_cast<uintptr_t>(instruction) == original ? copy : patch::copy_of(instruction));
}

}  // namespace

void adopt_handler(int number) {
  Action now{};
  constexpr int glibcs_own = 32;
  if (number / 2 == glibcs_own / 2 || system_call(SYS_rt_sigaction, number, 0, &now, sizeof now.mask) != 0)
    return;
  const bool is_caught = on_fatal != nullptr && now.handler == nullptr &&
                         (can_be_fault(number) || number == SIGABRT) && number != SIGTRAP;
  if ((reinterpret_cast<uintptr_t>(now.handler) <= reinterpret_cast<uintptr_t>(SIG_IGN) && !is_caught) ||
      now.handler == deliver)
    return;
  actions[number] = now;
  install(number);
}

void adopt_all_handlers() {
  for (int number = 1; number < NSIG; ++number) adopt_handler(number);
}

void reveal(int number, struct sigaction& action) {
  if (action.sa_sigaction != deliver) return;
  action.sa_sigaction = actions[number].handler;
  if ((actions[number].flags & SA_SIGINFO) == 0) action.sa_flags &= ~SA_SIGINFO;
}

void received() {
  if (Thread* thread = threads::current) acquire(*thread, all_signals);
}

void sending() {
  if (Thread* thread = active_thread()) release(*thread, all_signals);
}

}  // namespace unknot::race::signals
