// The way from patched code into the hook.
#pragma once

#include "runtime/patch/access.h"

namespace unknot::patch {

// Patched code steps over the red zone, pushes rdi and the Access, puts the address in rdi, and calls
// this. It undoes all of that.
extern "C" [[gnu::visibility("hidden")]] void unknot_enter_hook();

// False if there is no memory, or the processor cannot save its registers.
bool prepare_entry();

}  // namespace unknot::patch
