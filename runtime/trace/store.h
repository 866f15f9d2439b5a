// The trace's two files, as a traced process uses them. Nothing here fails loudly: trouble is noted in
// the header as a Loss, and the program goes on.
#pragma once

#include <span>
#include <string_view>

#include "runtime/trace/format.h"

namespace unknot::trace::store {

// Joins the trace that the environment names, or starts one. False if nothing can be recorded.
bool open();

// The rest is for after a successful open().
extern constinit format::Header* header;

// Absolute.
std::string_view folder();

// Whether this process started the trace, and so its environment does not lead to it yet.
bool started_here();

// What the parent passed in the environment.
format::BirthId birth();

void note_loss(format::Loss loss);

// The next id from one of the header's counters, with `count - 1` more after it.
template <typename Id>
Id take_ids(std::atomic<uint32_t>& last, uint32_t count = 1) {
  const uint32_t before = last.fetch_add(count, std::memory_order_relaxed);
  if (before > UINT32_MAX - 0x100000) note_loss(format::Loss::ids_exhausted);
  return static_cast<Id>(before + 1);
}

// At most `count`, and none on failure.
std::span<format::Lane> add_lanes(size_t count);
// So many are in the file already, and empty.
void note_blank_lanes(size_t count);

// Moves the lane's payload to the chunks file, after the `earlier` ones, and leaves the lane empty. In a
// rolling trace this may wait for the reader.
bool drain(format::Lane& lane, uint16_t earlier);

// The pages of the table of process-shared objects: the same in every process.
struct SharedPages {
  static void* map(size_t segment, size_t size);
};

}  // namespace unknot::trace::store
