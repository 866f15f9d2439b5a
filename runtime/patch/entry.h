// The way from patched code into the hook.
#pragma once

#include <array>
#include <cstddef>

#include "runtime/patch/access.h"

namespace unknot::patch {

// Patched code steps over the red zone, pushes rdi and the Access, puts the address in rdi, and calls
// an entry, which undoes all of that.
using Entry = void (*)();

// One for each of the common shapes, and last the one for any shape.
constexpr size_t entry_count = 13;
extern const std::array<Entry, entry_count> entries;
size_t entry_index(Access access);

// False if there is no memory, or the processor cannot save its registers.
bool prepare_entry();

}  // namespace unknot::patch
