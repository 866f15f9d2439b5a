#include "runtime/race/order.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "runtime/patch/watching.h"
#include "runtime/support/table.h"
#include "runtime/trace/store.h"

namespace unknot::race {
namespace {

// A vector clock that starts inside its table entry, which then fills a cache line.
struct Clock {
  SpinLock lock;  // guards the rest
  uint16_t size;
  uint16_t capacity;  // of `outside`
  Epoch* outside;
  std::array<Epoch, 10> inside;

  Epoch* epochs() { return outside != nullptr ? outside : inside.data(); }
};
static_assert(sizeof(Clock) == 56);

// Each page that a schedule touches costs it a fault, and most schedules are small.
struct Clocks {
  support::Table<Clock, support::PrivatePages, 16384> many;
  support::Table<Clock, support::PrivatePages, 64> few;

  Clock* find(uint64_t key) { return patch::is_watching ? few.find(key) : many.find(key); }
  Clock* find_or_add(uint64_t key) {
    return patch::is_watching ? few.find_or_add(key) : many.find_or_add(key);
  }
};
constinit Clocks clocks;

// Clocks only grow, by doubling, so what is left behind is less than what is in use.
Epoch* allocate(size_t count) {
  static constinit SpinLock lock{};
  static constinit std::span<Epoch> spare;
  const SpinLock::Guard guard(lock);
  if (spare.size() < count) {
    constexpr size_t batch = 256 << 10;
    auto* pages = static_cast<Epoch*>(support::map_pages(batch * sizeof(Epoch)));
    if (pages == nullptr) return nullptr;
    spare = {pages, batch};
  }
  return std::exchange(spare, spare.subspan(count)).data();
}

uint64_t key_of(Channel channel) {
  return channel.address ^ uint64_t { channel.part + 1U } << 56;
}

// Calls change(epochs, size) with the channel's clock, at full length and locked.
template <typename Change>
void update(Channel channel, Change change) {
  const auto size = static_cast<uint16_t>(threads::slots_used.load(relaxed));
  if (Clock* clock = clocks.find_or_add(key_of(channel))) {
    const SpinLock::Guard guard(clock->lock);
    if (size > std::max<size_t>(clock->capacity, clock->inside.size())) {
      if (Epoch* larger = allocate(std::bit_ceil(size))) {
        std::copy_n(clock->epochs(), clock->size, larger);
        clock->outside = larger;
        clock->capacity = std::bit_ceil(size);
      }
    }
    if (size <= std::max<size_t>(clock->capacity, clock->inside.size())) {
      clock->size = std::max(clock->size, size);
      return change(clock->epochs(), size);
    }
  }
  trace::store::note_loss(format::Loss::no_memory);
}

}  // namespace

void acquire(Thread& thread, Channel channel) {
  Clock* clock = clocks.find(key_of(channel));
  if (clock == nullptr) return;
  const SpinLock::Guard guard(clock->lock);
  const Epoch* epochs = clock->epochs();
  for (size_t i = 0; i < clock->size; ++i) thread.clock[i] = std::max(thread.clock[i], epochs[i]);
}

void release(Thread& thread, Channel channel) {
  update(channel, [&](Epoch* epochs, size_t size) {
    for (size_t i = 0; i < size; ++i) epochs[i] = std::max(epochs[i], thread.clock[i]);
    threads::tick(thread);
  });
}

void release_for(Cell cell, Channel channel) {
  const Thread& author = threads::in_slot(cell.slot());
  update(channel, [&](Epoch* epochs, size_t size) {
    for (size_t i = 0; i < size; ++i)
      epochs[i] = std::max(epochs[i], i == static_cast<size_t>(cell.slot()) ? cell.epoch() : author.clock[i]);
  });
}

void finish_load_slowly(Thread& thread) {
  thread.loaded_bytes = 0;
  acquire(thread, atomic_at(thread.loaded_address));
}

}  // namespace unknot::race
