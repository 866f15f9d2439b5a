// Tells atomic loads and stores from plain ones, which on x86 are the same instructions.
#pragma once

#include "analyzer/symbols/binary.h"

namespace unknot::symbols {

// Two moves that touch the same aligned word.
struct Conflict {
  struct Place {
    Binary* binary = nullptr;  // null for data that is in no module
    uint64_t offset = 0;
  };
  std::array<Place, 2> code;
  Place data;
  std::optional<HeapPlace> heap;
};

// The evidence, strongest first:
//   1. either instruction was inlined from an atomic header, or the variable has an atomic type or is a
//   guard;
//   2. both statements call an atomic operation on it, as __atomic_load_n may on a plain int, or neither
//   does;
//   3. the variable has another type;
//   4. what the pointers in scope point to has an atomic member at that offset, or has none.
format::Answer judge_atomic(const Conflict& conflict);

}  // namespace unknot::symbols
