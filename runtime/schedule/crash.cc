#include "runtime/schedule/crash.h"

#include <dlfcn.h>

#include "runtime/patch/watching.h"
#include "runtime/race/signals.h"
#include "runtime/schedule/turns.h"
#include "runtime/trace/threads.h"

namespace unknot::schedule::crash {
namespace {

struct AbortMessage {
  unsigned size;
  char first_letter;
};
constinit AbortMessage* const* abort_message = nullptr;

// The fault is in the innermost frame, and that has left the stack.
bool is_overflow(uintptr_t fault, const ucontext_t& context) {
  constexpr size_t largest_frame = 64 << 20;
  const auto stack_pointer = static_cast<uintptr_t>(context.uc_mcontext.gregs[REG_RSP]);
  const uintptr_t lowest = stack_pointer - patch::Registers::red_zone;
  return fault - lowest < largest_frame &&
         !(support::is_readable(lowest) && support::is_readable(stack_pointer));
}

bool on_fatal(int number, const siginfo_t& information, ucontext_t& context) {
  if (!is_on || board->ending != Ending::none) return false;
  result().signal = number;
  result().fault_address = information.si_code > 0 ? reinterpret_cast<uintptr_t>(information.si_addr) : 0;
  result().has_overflowed = number == SIGSEGV && is_overflow(result().fault_address, context);
  const auto [instruction, stack_pointer, frame_pointer, is_in_hook] =
      patch::restore_place(context, trace::unwinder::is_ours(context.uc_mcontext.gregs[REG_RIP]));
  // We run on the program's stack, so it is mostly in our code that an endless recursion ends.
  const bool is_our_fault =
      (is_in_hook && information.si_code > 0) || (self != nullptr && self->state == Seat::State::inside);
  if (is_our_fault && !result().has_overflowed) conclude(Ending::broken);
  if (number == SIGABRT && abort_message != nullptr && *abort_message != nullptr) {
    const std::string_view text(&(*abort_message)->first_letter);
    text.copy(result().last_words.data(), result().last_words.size() - 1);
  }
  trace::threads::abandon_scopes();
  if (const trace::Scope scope; scope) {
    const format::SiteId site =
        trace::sites::site_at({instruction + 1, stack_pointer, frame_pointer}, scope->writer);
    result().parties.add({scope->id, site, Party::crashes});
  }
  conclude(Ending::crashed, &context);
  return plan().awaits_debugger;
}

}  // namespace

void prepare() {
  race::signals::on_fatal = on_fatal;
  abort_message = static_cast<AbortMessage**>(dlsym(RTLD_DEFAULT, "__abort_msg"));
}

void prepare_thread() {
  constexpr size_t size = 64 << 10;
  stack_t present{};
  if (!plan().is_detailed || support::system_call(SYS_sigaltstack, 0, &present) != 0 ||
      (present.ss_flags & SS_DISABLE) == 0)
    return;
  const stack_t stack{support::map_pages(size), 0, size};
  if (stack.ss_sp != nullptr) support::system_call(SYS_sigaltstack, &stack, 0);
}

}  // namespace unknot::schedule::crash
