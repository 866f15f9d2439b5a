// What a schedule does to the world outside the program. It is listed on the board, for the launcher to undo.
#pragma once

#include "runtime/schedule/stage.h"
#include "runtime/support/text.h"

namespace unknot::schedule::outside {

// Before the file at `path`, relative to the descriptor `folder`, is made, written, removed or replaced.
void note_change(int folder, const char* path);

// After it has been made.
void note_creation(const char* path);

void note_creation(Change::Kind kind, int id);

// The name that stands for that of a semaphore or shared memory object, which is this worker's alone.
// `prefix` is what glibc puts before it in /dev/shm.
support::Text<320> private_name(const char* name);
void note_named(std::string_view prefix, const support::Text<320>& private_name);
bool was_named(std::string_view prefix, const support::Text<320>& private_name);

}  // namespace unknot::schedule::outside
