// The blocks that malloc has handed out, so that a race can name its block.
#pragma once

#include <optional>

#include "runtime/arch.h"
#include "runtime/trace/format.h"

namespace unknot::race::heap {

// Another allocator is patched like any code. Its blocks start with no history, and that is all.
extern constinit bool is_glibcs;

struct Block {
  uintptr_t start = 0;
  size_t size = 0;
  format::SiteId site{};
  format::ThreadId thread{};
};

// `frame` is that of our stand-in for the allocator's function. A null block is ignored.
void on_allocated(const arch::Frame& frame, void* start, size_t size);

// Counts as a write to all of it.
void on_freeing(const arch::Frame& frame, void* start);

// The block that holds the address, or did until it was freed.
std::optional<Block> block_at(uintptr_t address);

}  // namespace unknot::race::heap
