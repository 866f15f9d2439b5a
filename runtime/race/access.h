// Checks each access against the shadow of its bytes. access.cc defines the patcher's hook.
#pragma once

#include "runtime/arch.h"
#include "runtime/race/order.h"

namespace unknot::race {

// What a library function that the program called does to memory. `frame` is that of our stand-in for it.
enum class Deed : uint32_t { read = 0, write = patch::Access::writes, free = patch::Access::writes | 1 };
void on_call(const arch::Frame& frame, const void* start, size_t size, Deed deed);

// Whether any of these bytes are known to be an atomic variable.
bool is_synchronizing(uintptr_t address, size_t size);

// For the scheduler. Each may be null.
struct Listener {
  // The instruction's use of the address is not ordered with another thread's.
  void (*on_conflict)(patch::PlaceId place, uintptr_t address);
  // Stores the launcher's answer, unless that is `none`, and returns what is stored.
  format::Answer (*recall)(patch::PlaceId one, patch::PlaceId other, uintptr_t address,
                           format::Answer answer);
  void (*before_call)(const arch::Frame& frame, uintptr_t start, size_t size, bool writes);
};
inline constinit Listener listener{};

// An access that is about to happen.
struct Attempt {
  patch::Access access;
  uintptr_t address;
  size_t size;
  const patch::Registers* registers;  // for an instruction
  const arch::Frame* frame;           // for a call
};

}  // namespace unknot::race
