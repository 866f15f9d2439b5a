// Happens-before: the vector clocks that synchronization objects carry from one thread to the next.
//
// A clock is found by its object's address, and outlives the object. A later object at that address
// inherits it, which can only add order, and the allocator has ordered the two anyway.
#pragma once

#include "runtime/race/thread.h"

namespace unknot::race {

struct Channel {
  enum Part : uint8_t { whole, readers, odd_round, atomic, descriptor, section };

  uintptr_t address;
  Part part = whole;
};

void acquire(Thread& thread, Channel channel);
void release(Thread& thread, Channel channel);

// As if the access in `cell` had been a release. It takes the author's clock as it is now, which knows no
// less.
void release_for(Cell cell, Channel channel);

inline Channel atomic_at(uintptr_t address) { return {address & ~(Granule::size - 1), Channel::atomic}; }

void finish_load_slowly(Thread& thread);

// Comes first in every step of a thread; see Thread::loaded.
[[gnu::always_inline]] inline void finish_load(Thread& thread) {
  if ((thread.loaded->synchronizing.load(relaxed) & thread.loaded_bytes) != 0) [[unlikely]] {
    finish_load_slowly(thread);
  }
}

// The calling thread, ready for its next step, or null if it is not being checked.
inline Thread* active_thread() {
  Thread* thread = threads::current != nullptr ? threads::current : threads::adopt();
  if (thread == nullptr || (thread->pauses.load(relaxed) & ~Thread::in_protocol) != 0) return nullptr;
  finish_load(*thread);
  return thread;
}

}  // namespace unknot::race
