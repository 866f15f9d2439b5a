// glibc keeps a block's size in the 8 bytes before it, which the program never touches. Their shadow is
// free to describe the block.
#include "runtime/race/heap.h"

#include "runtime/race/access.h"
#include "runtime/trace/threads.h"

namespace unknot::race::heap {
namespace {

// A search for a header goes back this far. Larger blocks are also listed.
constexpr size_t large = 1 << 20;
constexpr size_t checked_by_free = 64 << 10;
constinit std::array<std::atomic<uintptr_t>, 1024> large_blocks{};
constinit std::atomic<uint32_t> large_count = 0;

std::optional<Block> block_starting_at(uintptr_t start) {
  const Granule* header = shadow::find(start - Granule::size);
  if (header == nullptr || header->is_heap_header == 0) return std::nullopt;
  return Block{start, header->cells[0].load(relaxed),
               static_cast<format::SiteId>(header->cells[1].load(relaxed)),
               static_cast<format::ThreadId>(header->cells[2].load(relaxed))};
}

}  // namespace

constinit bool is_glibcs = false;

void on_allocated(const arch::Frame& frame, void* block, size_t size) {
  const auto start = reinterpret_cast<uintptr_t>(block);
  if (!is_glibcs) return shadow::clear(start, block != nullptr ? size : 0);
  Granule* header = block != nullptr ? shadow::find_or_add(start - Granule::size) : nullptr;
  if (header == nullptr) return;
  // With the slack that glibc adds, which malloc_usable_size lets a program use.
  const size_t chunk = static_cast<const size_t*>(block)[-1];
  constexpr size_t is_mapped = 2;
  shadow::clear(start, (chunk & ~size_t{7}) - ((chunk & is_mapped) != 0 ? 16 : 8));
  const trace::Scope scope;
  header->is_heap_header = 1;
  header->synchronizing.store(0, relaxed);
  header->cells[0].store(size, relaxed);
  header->cells[1].store(scope ? raw(scope->site_of({&frame})) : 0, relaxed);
  header->cells[2].store(scope ? raw(scope->id) : 0, relaxed);
  if (size >= large) large_blocks[large_count++ % large_blocks.size()] = start;
}

void on_freeing(const arch::Frame& frame, void* start) {
  const std::optional<Block> block =
      start != nullptr ? block_starting_at(reinterpret_cast<uintptr_t>(start)) : std::nullopt;
  if (block) on_call(frame, start, std::min(block->size, checked_by_free), Deed::free);
}

std::optional<Block> block_at(uintptr_t address) {
  const auto if_inside = [address](std::optional<Block> block) {
    return block && address - block->start < block->size ? block : std::nullopt;
  };
  for (uintptr_t start = address & ~uintptr_t{15}; address - start < large && start != 0; start -= 16) {
    if (const std::optional<Block> block = block_starting_at(start)) return if_inside(block);
  }
  for (const std::atomic<uintptr_t>& start : large_blocks) {
    if (const auto block = start != 0 ? if_inside(block_starting_at(start)) : std::nullopt) return block;
  }
  return std::nullopt;
}

}  // namespace unknot::race::heap
