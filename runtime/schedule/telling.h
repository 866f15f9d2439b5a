// Writes the steps of a detailed run to the trace, which then has all its events in their exact order.
#pragma once

#include "runtime/schedule/stage.h"
#include "runtime/trace/sites.h"

namespace unknot::schedule::telling {

// Each notes in the seat where the calling thread stands.
void locate(trace::Caller caller);
void locate(trace::unwinder::Start start);

void tell(Action action, int64_t value = 0);
void tell_access(Action action, uintptr_t address, uint32_t size);
void tell_stored(uintptr_t address, uint32_t size);
void tell_drained(uintptr_t address, uint32_t size, format::SiteId site);

}  // namespace unknot::schedule::telling
