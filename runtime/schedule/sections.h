// The critical sections that <unknot/check.h> marks: mutual exclusion, progress and overtaking.
#pragma once

#include "runtime/schedule/stage.h"
#include "runtime/trace/sites.h"

namespace unknot::schedule::sections {

void request(trace::Caller caller, int id);
void enter(trace::Caller caller, int id);
void leave(trace::Caller caller, int id);

// At a standstill. Returns whether a thread is kept out by one that does not want to enter.
bool add_parties_kept_out();

}  // namespace unknot::schedule::sections
