// Shadow memory: for each 8 bytes of the program, the last few accesses to them.
//
// It takes 4 times the size of the memory that the program touches. A directory leads from each 16 MiB of
// address space to its shadow, which is mapped wherever the kernel likes, so no address layout is assumed.
#pragma once

#include <array>
#include <atomic>

#include "runtime/patch/access.h"

namespace unknot::race {

constexpr auto relaxed = std::memory_order_relaxed;

// A thread's index in vector clocks. When the thread has ended, another may continue its epochs.
enum class Slot : uint16_t {};
constexpr size_t most_slots = 8192;

// A stretch of one slot's accesses between two synchronizations. Never zero.
using Epoch = uint32_t;
constexpr Epoch last_epoch = (Epoch{1} << 30) - 1;

// One access, in a word that is loaded and stored whole. From the lowest bit: 8 for the bytes, 1 for a write,
// 13 of slot, 30 of epoch, the upper 7 of the place, and 5 that check the rest of the place, kept apart.
struct Cell {
  static constexpr uint64_t write_bit = 0x100;
  static constexpr uint64_t time_bits = ((uint64_t{1} << 43) - 1) << 9;
  static constexpr unsigned place_shift = 52;

  uint64_t word = 0;

  static constexpr uint64_t time_of(Slot slot, Epoch epoch) {
    return uint64_t{static_cast<uint16_t>(slot)} << 9 | uint64_t{epoch} << 22;
  }
  static constexpr uint64_t place_part(patch::PlaceId place) {
    const auto number = static_cast<uint32_t>(place);
    return uint64_t{number >> 16 | ((number ^ number >> 5 ^ number >> 10) & 31) << 7} << place_shift;
  }

  uint8_t bytes() const { return static_cast<uint8_t>(word); }
  bool writes() const { return (word & write_bit) != 0; }
  Slot slot() const { return static_cast<Slot>(word >> 9 & (most_slots - 1)); }
  Epoch epoch() const { return word >> 22 & last_epoch; }

  // None if another thread has been storing an access there at the same time.
  patch::PlaceId place(uint16_t lower_part) const {
    const auto place = static_cast<patch::PlaceId>((word >> place_shift & 0x7f) << 16 | lower_part);
    return place_part(place) >> place_shift == word >> place_shift ? place : patch::PlaceId::none;
  }
};

struct alignas(32) Granule {
  static constexpr size_t size = 8;

  std::array<std::atomic<uint64_t>, 3> cells;
  std::array<std::atomic<uint16_t>, 3> places;
  std::atomic<uint8_t> synchronizing;  // the bytes that are atomic variables
  uint8_t is_heap_header;              // then the cells hold a Block; see heap.cc

  bool is_blank() const {
    return (cells[0].load(relaxed) | cells[1].load(relaxed) | cells[2].load(relaxed) |
            synchronizing.load(relaxed) | is_heap_header) == 0;
  }
  void blank() {
    for (auto& cell : cells) cell.store(0, relaxed);
    synchronizing.store(0, relaxed);
    is_heap_header = 0;
  }
};
static_assert(sizeof(Granule) == 32);

namespace shadow {

constexpr unsigned region_bits = 24;
constexpr size_t region_count = size_t{1} << (47 - region_bits);
[[gnu::visibility("hidden")]] extern constinit std::atomic<Granule*>* directory;

bool start();

// Null if there is no shadow for that address yet.
[[gnu::always_inline]] inline Granule* find(uintptr_t address) {
  Granule* region = directory[address >> region_bits & (region_count - 1)].load(relaxed);
  return region != nullptr ? region + (address & ((uintptr_t{1} << region_bits) - 1)) / Granule::size
                           : nullptr;
}

// Null if there is no memory, which is noted in the trace.
Granule* find_or_add(uintptr_t address);

// A fresh page of shadow faults twice, when it is read and when it is written. A first access to the start of
// a stretch is likely to go on through it, so its pages are fetched at once.
constexpr size_t stretch = 16 << 10;
void fetch_stretch(Granule& first);
[[gnu::always_inline]] inline void anticipate(uintptr_t address, Granule& granule) {
  if (address % stretch == 0 && granule.is_blank()) [[unlikely]] {
    fetch_stretch(granule);
  }
}

// The memory is new, and has no history.
void clear(uintptr_t start, size_t size);

}  // namespace shadow
}  // namespace unknot::race
