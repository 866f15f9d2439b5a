// x86's store buffers. Each is its own thread's to handle.
//
// While a thread runs, its buffered stores are in memory, so it reads them as the processor would. Whenever
// it may lose the turn they are swapped with the values that they replaced.
#pragma once

#include "runtime/schedule/stage.h"

namespace unknot::schedule::store_buffer {

// Before the store. One that is no step of the schedule leaves the buffer with the one before it.
void add(uintptr_t address, uint32_t size, bool is_step);

// Stores below this address on the thread's stack belong to frames that have gone.
void note_stack_pointer(uintptr_t stack_pointer);

void hide();
void show();

// While they are hidden.
void drain_oldest();

// While they are shown: all are in memory for good.
void flush();

}  // namespace unknot::schedule::store_buffer
