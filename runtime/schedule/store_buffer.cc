#include "runtime/schedule/store_buffer.h"

#include <utility>

#include "runtime/patch/watching.h"
#include "runtime/schedule/choice.h"
#include "runtime/schedule/scheduler.h"
#include "runtime/schedule/telling.h"

namespace unknot::schedule::store_buffer {
namespace {

struct Store {
  uintptr_t address;
  uint64_t other_value;  // that which is not in memory now
  uint32_t step;         // zero if it was none
  format::SiteId site;
  uint8_t size;
};

// About as many as a real buffer holds.
using Stores = List<Store, 64>;

struct State {
  Stores* stores;
  uintptr_t stack_pointer;
};
UNKNOT_THREAD_LOCAL State state{};

bool is_dead(const Store& store) {
  const auto here = reinterpret_cast<uintptr_t>(__builtin_frame_address(0));
  constexpr uintptr_t deepest_call = 64 << 10;
  return store.address < state.stack_pointer && store.address + deepest_call > here;
}

void swap(Store& store) {
  if (is_dead(store)) return;
  const uint64_t value = std::exchange(store.other_value, patch::peek(store.address, store.size));
  arch::copy_bytes(reinterpret_cast<void*>(store.address), &value, store.size);
}

void publish() {
  self->buffered = state.stores->size;
  if (self->buffered == 0) return;
  const Store& oldest = state.stores->values[0];
  self->oldest_store = {key_of(reinterpret_cast<void*>(oldest.address)), Key::none, oldest.size,
                        Action::write};
  self->oldest_store_step = oldest.step;
}

}  // namespace

void add(uintptr_t address, uint32_t size, bool is_step) {
  if (!is_step && self->buffered == 0) return;
  if (state.stores == nullptr) state.stores = static_cast<Stores*>(support::map_pages(sizeof(Stores)));
  if (state.stores != nullptr) state.stores->size = self->buffered;  // the server may have emptied it
  // A store that is about to fault is never made.
  if (state.stores == nullptr || state.stores->size + (size + 7) / 8 > Stores::capacity ||
      !patch::is_writable(address))
    return flush();
  for (uint32_t at = 0; at < size; at += 8) {
    const auto part = static_cast<uint8_t>(std::min(size - at, 8U));
    state.stores->add({address + at, patch::peek(address + at, part),
                       is_step && at == 0 ? std::max(result().steps, 1U) : 0, self->site, part});
  }
  if (is_step && size > 8) result().is_unsearched = true;
  publish();
}

void note_stack_pointer(uintptr_t stack_pointer) { state.stack_pointer = stack_pointer; }

void hide() {
  for (uint32_t i = self->buffered; i-- != 0;) swap(state.stores->values[i]);
}

void show() {
  for (uint32_t i = 0; i < self->buffered; ++i) swap(state.stores->values[i]);
}

void drain_oldest() {
  Stores& stores = *state.stores;
  const Store oldest = stores.values[0];
  uint32_t count = 0;
  do {
    swap(stores.values[count++]);
  } while (count < stores.size && stores.values[count].step == 0);
  for (uint32_t i = count; i < stores.size; ++i) stores.values[i - count] = stores.values[i];
  stores.size -= count;
  self->last_drain_step = result().steps;
  publish();
  telling::tell_drained(oldest.address, oldest.size, oldest.site);
}

void flush() {
  if (self->buffered == 0) return;
  for (const Store& store : *state.stores) {
    if (store.step != 0) telling::tell_drained(store.address, store.size, store.site);
  }
  state.stores->size = self->buffered = 0;
  // The search cannot put other threads between these stores.
  result().is_unsearched = true;
  mark_step(Step::broad);
}

}  // namespace unknot::schedule::store_buffer
