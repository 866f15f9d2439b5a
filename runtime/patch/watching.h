// What the scheduler needs of the patcher beyond a hook before each access.
#pragma once

#include <ucontext.h>

#include <array>
#include <cstddef>

#include "runtime/patch/access.h"

namespace unknot::patch {

// Set before anything is patched. Then fences, and loops that touch no shared memory, get a hook too, and
// the hook is unknot_watching_hook.
extern constinit bool is_watching;

// Those that a call preserves, besides rbp.
using KeptRegisters = std::array<uintptr_t, 5>;

extern "C" [[gnu::visibility("hidden")]] void unknot_watching_hook(uintptr_t address, Access access,
                                                                   const Registers& registers,
                                                                   const KeptRegisters& kept);
extern "C" [[gnu::visibility("hidden")]] void unknot_enter_watching_hook();

// Of the program's registers, from within the hook. Just after a call, only those that it preserves count.
uint64_t hash_of(const Registers& registers, const KeptRegisters& kept, bool is_after_call);

// Up to 8 bytes, or zero if they cannot be read.
extern "C" [[gnu::visibility("hidden")]] uint64_t unknot_peek(uintptr_t address, size_t size);
extern "C" [[gnu::visibility("hidden")]] bool unknot_is_writable(uintptr_t address);
constexpr auto peek = unknot_peek;
constexpr auto is_writable = unknot_is_writable;

// For the handler of faults. Returns whether the fault was in one of those two, which then goes on.
bool recover(ucontext_t& context);

// Where the program stood when a fault came, which may have been on its way into the hook, or inside.
struct Standing {
  uintptr_t instruction;  // within the original
  uintptr_t stack_pointer;
  uintptr_t frame_pointer;
  bool is_in_hook = false;
};
// Also moves the context from the copy of an instruction to its original.
Standing restore_place(ucontext_t& context, bool is_in_our_code);

// A detour can stand for any function, whatever its arguments. It calls unknot_detour, which must leave the
// vector registers alone, and then jumps to the address which that returns.
struct Call {
  std::array<uintptr_t, 6> arguments;
  uintptr_t vector_count;
  uintptr_t padding;
  uintptr_t frame_pointer;  // from here on it is an arch::Frame
  uintptr_t return_address;
};
constexpr size_t most_detours = 128;
void* detour(size_t number);
extern "C" [[gnu::visibility("hidden")]] const void* unknot_detour(size_t number, const Call& call);

}  // namespace unknot::patch
