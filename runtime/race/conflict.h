// What to make of two unordered accesses to the same bytes.
#pragma once

#include "runtime/race/access.h"

namespace unknot::race {

// Whether the two are an atomic variable's loads and stores. Only two aligned moves can be. Then the launcher
// is asked, which has the debug information. If it does not know, or there is none, they are taken to be
// atomic unless they look like `counter++`, and the trace gets a record of that guess.
bool is_atomic(Thread& thread, const Attempt& attempt, Cell other, patch::PlaceId other_place);

// Writes it to the trace, unless this pair of instructions has raced before.
void report_race(Thread& thread, const Attempt& attempt, uintptr_t address, Cell other,
                 patch::PlaceId other_place);

// Conflicts there are no races: the C++ library's own caches, and the standard streams.
void ignore_conflicts(uintptr_t start, size_t size);
bool is_ignored(uintptr_t address);

}  // namespace unknot::race
