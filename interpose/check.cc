// The other end of <unknot/check.h>.
#include "interpose/calls.h"
#include "runtime/schedule/sections.h"

using namespace unknot;

UNKNOT_EXPORT void unknot_request(int id) {
  if (schedule::is_on) schedule::sections::request(UNKNOT_CALLER, id);
  if (race::is_on) race::requesting_section();
}

UNKNOT_EXPORT void unknot_enter(int id) {
  if (schedule::is_on) schedule::sections::enter(UNKNOT_CALLER, id);
  if (race::is_on) race::entered_section(id);
}

UNKNOT_EXPORT void unknot_leave(int id) {
  if (schedule::is_on) schedule::sections::leave(UNKNOT_CALLER, id);
  if (race::is_on) race::leaving_section(id);
}
