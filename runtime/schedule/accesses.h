// The memory accesses at which threads are switched: atomic ones, those that have been seen to race, and
// those to memory that processes share. accesses.cc defines the patcher's watching hook.
#pragma once

#include "runtime/arch.h"
#include "runtime/schedule/stage.h"

namespace unknot::schedule::accesses {

// Once: has the race detector tell us what it finds.
void connect();

// Before a schedule, with its points on the board.
void find_points();

// Whenever a library has come or gone.
void list_modules();

// The mapping at this address can be reached by other processes.
void note_shared(const void* address);

void before_unmapping();

// The thread's next access is a step, whatever it is.
void step_at_next();

}  // namespace unknot::schedule::accesses
