// Writes the hooked copy of a module's functions.
#pragma once

#include "runtime/patch/survey.h"

namespace unknot::patch {

// Where an instruction's copy begins, hook included. Both are offsets.
struct Twin {
  uint32_t original;
  uint32_t copy;
};

constexpr size_t jump_size = 5;

// Writes a jump at `at`.
void write_jump(uintptr_t at, uintptr_t target);

// The copy's offset for the instruction at `original`, if that has been copied.
const Twin* twin_of(std::span<const Twin> twins, int64_t original);

inline bool is_copied(const Function& function) {
  return function.refusal == Refusal::none && function.accesses != 0;
}

size_t room_for_copy(const Survey& survey);

// `room` must be within 2 GiB of all of the module. Returns the bytes used, or zero on failure.
size_t write_copy(const Survey& survey, Range room, support::Array<Twin>& twins);

// For an instruction in a copy: how far the way into a hook has moved the stack pointer by then.
size_t stack_taken_at(uintptr_t instruction);

}  // namespace unknot::patch
