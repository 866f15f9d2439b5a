// UNKNOT_PRIMITIVES: runs the program's mutexes, condition variables and semaphores on our own.
#pragma once

#include "interpose/real.h"

namespace unknot::interpose {

// Puts ours in the place of glibc's in `functions`, if the environment asks for that.
void choose_primitives(RealFunctions& functions);

}  // namespace unknot::interpose
