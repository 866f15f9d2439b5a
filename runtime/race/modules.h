// Decides which modules are patched, and when that is safe, and records what came of it.
#pragma once

#include "runtime/race/detector.h"

namespace unknot::race::modules {

// False if races cannot be looked for; the trace says why.
bool prepare(StandIns stand_ins);

// Those that have been loaded since the last call. No other thread may be running their code yet.
void patch_new();

// A library's constructor may start a thread before dlopen returns.
void before_new_thread();

void after_fork();

// Writes to the trace again what came of patching the modules that the program started with.
void record_again();

}  // namespace unknot::race::modules
