#include "runtime/schedule/telling.h"

#include <cerrno>
#include <utility>

#include "runtime/patch/watching.h"
#include "runtime/trace/store.h"
#include "runtime/trace/threads.h"

namespace unknot::schedule::telling {
namespace {

UNKNOT_THREAD_LOCAL bool owes_value = false;

bool is_told() {
  return plan().is_detailed && result().steps >= plan().tell_from && result().steps <= plan().tell_until;
}

// A hook, or a call of printf, has values in the vector registers.
template <typename Function>
void with_recorder(Function function) {
  patch::with_all_registers_saved([&] {
    const int program_errno = errno;
    if (trace::threads::current != nullptr && trace::threads::current->open_scope == 0) {
      if (const trace::Scope scope; scope) function(*scope);
    }
    errno = program_errno;
  });
}

void write(Action action, format::SiteId site, uintptr_t address, int64_t value) {
  with_recorder([&](trace::Thread& thread) {
    const format::ModuleId module =
        address != 0 ? trace::sites::module_of(reinterpret_cast<void*>(address), thread.writer)
                     : format::ModuleId::none;
    thread.writer.write({.op = format::Op::step,
                         .object = format::ObjectId::scheduling,
                         .site = site,
                         .order = take_number(thread, trace::store::header->scheduling_order),
                         .time = support::now(),
                         .peer = raw(module),
                         .value = address,
                         .extra = static_cast<uint64_t>(value),
                         .kind = raw(action)});
  });
}

int64_t value_at(uintptr_t address, uint32_t size) {
  const uint64_t value = patch::peek(address, std::min(size, 8U));
  return size == 4 ? static_cast<int32_t>(value) : static_cast<int64_t>(value);
}

}  // namespace

void locate(trace::Caller caller) {
  if (plan().is_detailed && (is_told() || stage().siege.victim == SeatId::none))
    with_recorder([&](trace::Thread& thread) { self->site = thread.site_of(caller); });
}

void locate(trace::unwinder::Start start) {
  // A thread that spins may be a party to the ending.
  const bool is_party = plan().is_detailed && self->is_idle && stage().siege.victim == SeatId::none;
  if (is_told() || is_party)
    with_recorder([&](trace::Thread& thread) { self->site = trace::sites::site_at(start, thread.writer); });
}

void tell(Action action, int64_t value) {
  if (is_told()) write(action, self->site, 0, value);
}

void tell_access(Action action, uintptr_t address, uint32_t size) {
  if (!is_told()) return;
  write(action, self->site, address, value_at(address, size));
  owes_value = action != Action::read;
}

void tell_stored(uintptr_t address, uint32_t size) {
  if (owes_value && std::exchange(owes_value, false))
    write(Action::stored, self->site, address, value_at(address, size));
}

void tell_drained(uintptr_t address, uint32_t size, format::SiteId site) {
  if (is_told()) write(Action::drain, site, address, value_at(address, size));
}

}  // namespace unknot::schedule::telling
