#include "runtime/schedule/sections.h"

#include <utility>

#include "runtime/schedule/idling.h"
#include "runtime/schedule/store_buffer.h"
#include "runtime/schedule/telling.h"
#include "runtime/schedule/turns.h"

namespace unknot::schedule::sections {
namespace {

using Section = Seat::Section;
using State = Seat::State;

Key key_of_section(int id) {
  return static_cast<Key>(uint64_t{0x7e} << 56 | uint64_t{static_cast<uint32_t>(id)} * 8);
}

bool is_at(const Seat& one, Section section, int id) {
  return one.section == section && one.section_id == id;
}

bool stays_away(const Seat& one) {
  return one.state == State::blocked && one.wait.key == key_of_section(one.section_id);
}

void mark(trace::Caller caller, Action action, int id) {
  result().has_marks = true;
  idling::note_call();
  store_buffer::note_stack_pointer(caller.frame->caller_stack_pointer());
  telling::locate(caller);
  take_step({key_of_section(id), Key::none, 4, action}, caller.frame->return_address, 0);
  telling::tell(action, id);
  self->section_site = self->site;
  self->section_id = id;
}

// The one thread that waits for the section, if nobody but the caller could let it in. Then the caller,
// which has not asked yet, might as well never ask.
const Seat* sole_waiter(int id) {
  const Seat* waiter = nullptr;
  for (Seat& one : LiveSeats()) {
    if (&one == self) continue;
    const bool sleeps = one.state == State::blocked && one.wait.deadline == never;
    if (is_at(one, Section::requested, id) && (sleeps || idling::is_parked(one))) {
      waiter = &one;
    } else if (!sleeps || one.section != Section::never_asked || !is_join(one.wait.key)) {
      return nullptr;
    }
  }
  return waiter;
}

void count_overtaking(int id) {
  for (Seat& one : LiveSeats()) {
    if (!is_at(one, Section::requested, id) || &one == self) continue;
    const bool waits_now = one.state == State::blocked || idling::is_parked(one);
    if (!std::exchange(one.is_seen_waiting, false) && !waits_now) continue;
    result().most_overtakings = std::max(result().most_overtakings, ++one.overtaken);
  }
}

}  // namespace

void request(trace::Caller caller, int id) {
  const Inside inside;
  if (!inside) return;
  const bool holds_nothing = self->section != Section::inside && self->buffered == 0;
  mark(caller, Action::request, id);
  if (holds_nothing && stage().alarm_count == 0 && sole_waiter(id) != nullptr && !is_searching()) {
    telling::tell(Action::stay_away, id);
    wait({key_of_section(id)});
  }
  self->section = Section::requested;
  self->is_seen_waiting = false;
  self->overtaken = 0;
}

void enter(trace::Caller caller, int id) {
  const Inside inside;
  if (!inside) return;
  mark(caller, Action::enter, id);
  idling::note_progress();
  ++result().entries;
  for (Seat& one : LiveSeats()) {
    if (&one == self || std::ranges::count(one.sections, id) == 0) continue;
    add_party(one, Party::is_inside, one.section_site, id);
    add_party(*self, Party::enters, self->site, id);
    conclude(Ending::overlap);
  }
  if (stage().is_fair) count_overtaking(id);
  self->section = Section::inside;
  self->sections.add(id);
  wake_all(key_of_section(id));
}

void leave(trace::Caller caller, int id) {
  const Inside inside;
  if (!inside) return;
  mark(caller, Action::leave, id);
  if (int32_t* known = std::ranges::find(self->sections, id); known != self->sections.end())
    *known = self->sections.values[--self->sections.size];
  self->section = self->sections.size != 0 ? Section::inside : Section::left;
}

bool add_parties_kept_out() {
  const Seat* absent = nullptr;
  for (const Seat& one : LiveSeats()) {
    if (stays_away(one)) absent = &one;
  }
  if (absent == nullptr) return false;
  result().parties.size = 0;
  for (const Seat& one : LiveSeats()) {
    if (is_at(one, Section::requested, absent->section_id))
      add_party(one, Party::waits, one.site, one.section_id);
  }
  add_party(*absent, Party::stays_away, absent->section_site, absent->section_id);
  return true;
}

}  // namespace unknot::schedule::sections
