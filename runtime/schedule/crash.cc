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

bool on_fatal(int number, const siginfo_t& information, ucontext_t& context) {
  if (!is_on || board->ending != Ending::none) return false;
  result().signal = number;
  result().fault_address = information.si_code > 0 ? reinterpret_cast<uintptr_t>(information.si_addr) : 0;
  if (self != nullptr && self->state == Seat::State::inside) conclude(Ending::broken);
  if (number == SIGABRT && abort_message != nullptr && *abort_message != nullptr) {
    const std::string_view text(&(*abort_message)->first_letter);
    text.copy(result().last_words.data(), result().last_words.size() - 1);
  }
  const auto [instruction, stack_pointer, frame_pointer] = patch::restore_place(context);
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
