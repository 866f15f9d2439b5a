// Walks the calling thread's stack with libunwind, in a way that the program cannot notice.
//
// libunwind's local mode checks addresses through a pipe, finds unwind tables under the loader's lock,
// and allocates. We use its remote mode on our own process instead, with accessors that do none of
// that, on a stack of our own. It is loaded with RTLD_LOCAL, since its _Unwind_* symbols would
// otherwise replace libgcc's and skip the program's destructors.
#pragma once

#include <array>
#include <cstddef>
#include <span>

#include "runtime/arch.h"
#include "runtime/support/system.h"

namespace unknot::trace::unwinder {

struct Return {
  uintptr_t address;
  uintptr_t slot;  // where on the stack it lies; zero if it is not there, as under a signal frame
};

// The registers of the innermost frame. With no stack pointer, the stack is just that frame.
struct Start {
  uintptr_t return_address;
  uintptr_t stack_pointer = 0;
  uintptr_t frame_pointer = 0;
  uintptr_t slot = 0;  // of the return address
};

constexpr size_t deepest = 32;
using Stack = std::array<Return, deepest>;

// Call from a constructor. Until then, and if libunwind is missing, a stack has one frame.
void load();

// Whether code is this library's.
bool is_ours(uintptr_t address);

// Fills `stack` from `start` outwards, leaving out our own frames. The caller holds a
// lock that keeps other threads out, with signals blocked.
std::span<const Return> walk(Start start, Stack& stack);

// After a library is unloaded, and in the child of a fork. Under the same lock.
void forget_code();

// While this is set, a stack has one frame. That is enough to tell whether a schedule has gone wrong.
inline constinit bool is_shallow = false;

// Set while libunwind runs. It needs none of the locks that it asks for, and they are not the program's.
extern UNKNOT_THREAD_LOCAL bool is_walking;

}  // namespace unknot::trace::unwinder
