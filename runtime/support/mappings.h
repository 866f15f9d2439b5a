// Looks an address up in /proc/self/maps.
#pragma once

#include <cstdint>
#include <optional>

#include "runtime/support/text.h"

namespace unknot::support {

struct Mapping {
  uintptr_t start = 0;
  uintptr_t end = 0;
  uint64_t offset = 0;
  uint64_t device = 0;
  uint64_t inode = 0;
  bool shared = false;

  bool contains(uintptr_t address) const { return address >= start && address < end; }
};

// Also appends the name of the mapped file to `path`, if that is given. Takes tens of microseconds.
std::optional<Mapping> find_mapping(uintptr_t address, Path* path = nullptr);

}  // namespace unknot::support
