// Recognises a thread that goes round in circles, so that it can be left alone until what it reads changes.
#pragma once

#include "runtime/schedule/stage.h"

namespace unknot::schedule::idling {

// Where the thread's stack begins, for the calling thread.
void begin(uintptr_t stack_top);

// At an access. `registers` is their hash, and `stack_pointer` the lowest address that is in use.
void sample(uint64_t registers, uintptr_t stack_pointer);

// At each access. If so, a sample is wanted although it is no step.
bool has_returned(uintptr_t stack_pointer);

void note_call();
void note_read(uintptr_t address, uint32_t size);
// Before the store. What it changed is looked at by the next settle_store().
void note_store(uintptr_t address, uint32_t size);
void settle_store();
// Changes that add up to zero are none.
void note_change(uint64_t amount);
// It has done something that cannot be undone, or seen something that we cannot watch.
void note_progress();

// Whether running the thread would change nothing, as far as we can tell.
bool is_parked(Seat& one);

}  // namespace unknot::schedule::idling
