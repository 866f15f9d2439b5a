// Passes the preload and the trace on to the programs that this one starts.
#pragma once

#include <span>

#include "runtime/trace/format.h"

namespace unknot::trace::inheritance {

// From the library's constructor, while recording. Makes the process's own environment lead to the
// trace; or, if its parent had cleared that environment, takes out again what we added to it.
void settle();

// How many pointers of scratch space amend() needs. The caller keeps them on its stack, since the
// child of a vfork must not allocate.
size_t room_for(const char* const* environment);

// `environment` with what a child needs in order to be traced. One that names another trace is left alone.
char* const* amend(const char* const* environment, format::BirthId birth, std::span<const char*> scratch);

// The same pair for the command of system() or popen(), which take no environment.
size_t room_for_command(const char* command);
const char* amend_command(const char* command, std::span<char> scratch);

}  // namespace unknot::trace::inheritance
