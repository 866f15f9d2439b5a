// A thread is idle when it comes back to the same instruction with the same registers and stack, having
// changed no memory on balance, and all that it read on the way is still as it was.
//
// A cheap hash of the registers proposes a place. The stack is hashed there, and what the thread reads is
// noted until it is back. Being idle is only a hint: it changes which moves a strategy is offered, and never
// what a step is, so a replay does not depend on it.
#include "runtime/schedule/idling.h"

#include <optional>

#include "runtime/patch/watching.h"
#include "runtime/schedule/telling.h"

namespace unknot::schedule::idling {
namespace {

constexpr size_t largest_stack = 256 << 10;

// A parked thread gets a look this often, in case it depends on something that we do not see.
constexpr uint32_t steps_between_looks = 256;

struct State {
  uintptr_t stack_top;
  uint64_t balance;
  std::array<uint64_t, 32> recent;
  uint32_t recent_count;
  bool is_anchored;
  uintptr_t returned_to;  // the outermost frame since the last call
  uint32_t since_anchor;  // samples
  uint32_t period;
  uint64_t anchor;
  uint64_t anchors_stack;
  uintptr_t anchors_frame;
  uint32_t misses;  // at which the registers came back and the stack did not
  uint32_t to_skip;
  Watch store;
};
UNKNOT_THREAD_LOCAL State state{};

std::optional<uint64_t> hash_stack(uintptr_t stack_pointer) {
  const uintptr_t start = stack_pointer & ~uintptr_t{7};
  if (state.stack_top - start > largest_stack) return std::nullopt;
  uint64_t hash = 0;
  for (uintptr_t at = start; at < state.stack_top; at += 8)
    hash = (hash ^ hash >> 31) * 0x9e3779b97f4a7c15 + *reinterpret_cast<const uint64_t*>(at);
  return hash;
}

void drop_anchor() {
  state.is_anchored = false;
  self->is_idle = false;
}

// Whether the address is in a frame that is deeper than `frame`, and not deeper than our own.
bool is_below(uintptr_t frame, uintptr_t address) {
  const auto own = reinterpret_cast<uintptr_t>(__builtin_frame_address(0));
  return frame - own <= largest_stack && address >= own && address < frame;
}

void set_anchor(uint64_t hash, uint64_t stack, uintptr_t stack_pointer) {
  state.is_anchored = true;
  state.since_anchor = 0;
  state.period = state.recent.size();
  state.anchor = hash;
  state.anchors_stack = stack;
  state.anchors_frame = stack_pointer;
  self->watches.size = 0;
  self->is_idle = self->is_blind = self->naps = false;
}

uint64_t hash_of(const Watch& store) {
  uint64_t hash = 0;
  for (uint32_t at = 0; at < store.size; at += 8)
    hash += support::mix(support::mix(store.address + at) +
                         patch::peek(store.address + at, std::min(store.size - at, 8U)));
  return hash;
}

}  // namespace

void begin(uintptr_t stack_top) { state.stack_top = stack_top; }

void sample(uint64_t registers, uintptr_t stack_pointer) {
  if (state.to_skip != 0) return void(--state.to_skip);
  const uint64_t hash = support::mix(registers + stack_pointer) + state.balance;
  const size_t known = std::min<size_t>(state.recent_count, state.recent.size());
  const bool is_new = std::count(state.recent.begin(), state.recent.begin() + known, hash) == 0;
  if (is_new) state.recent[state.recent_count++ % state.recent.size()] = hash;
  // The other samples of a loop need not repeat: a call leaves litter in the registers.
  const bool is_better = !is_new && state.misses == 0 && stack_pointer > state.anchors_frame;
  if (state.is_anchored && hash != state.anchor && !is_better && ++state.since_anchor <= state.period) return;
  if (is_new && (!state.is_anchored || hash != state.anchor)) return drop_anchor();
  const std::optional<uint64_t> stack = hash_stack(stack_pointer);
  const bool is_back = state.is_anchored && hash == state.anchor;
  if (is_back && stack == state.anchors_stack) {
    self->is_idle = self->is_seen_waiting = true;
    self->idle_since = result().steps;
    state.period = state.since_anchor;
    state.since_anchor = state.misses = 0;
  } else if (!stack || (is_back && ++state.misses > 2)) {
    state.to_skip = 1U << std::min(state.misses, 6U);
    drop_anchor();
  } else {
    set_anchor(hash, *stack, stack_pointer);
  }
}

// Inner frames hold litter that our own code has left on the stack. The frame of the loop does not.
bool has_returned(uintptr_t stack_pointer) {
  if (stack_pointer <= state.returned_to) return false;
  state.returned_to = stack_pointer;
  return true;
}

void note_call() { state.returned_to = 0; }

void note_read(uintptr_t address, uint32_t size) {
  if (!state.is_anchored || is_below(state.anchors_frame, address)) return;
  const Watch now{address, patch::peek(address, std::min(size, 8U)), std::min(size, 8U)};
  self->is_blind |= size > 8;
  for (const Watch& watch : self->watches) {
    if (watch.address == address && watch.size == now.size)
      return watch.value != now.value ? drop_anchor() : void();
  }
  self->is_blind |= !self->watches.add(now);
}

void note_store(uintptr_t address, uint32_t size) {
  state.store = {address, 0, size};
  state.store.value = hash_of(state.store);
}

void settle_store() {
  if (state.store.size == 0) return;
  const Watch store = state.store;
  state.store.size = 0;
  // The stack is hashed by itself, without the frames that have gone.
  if (!is_below(state.stack_top, store.address)) state.balance += hash_of(store) - store.value;
  telling::tell_stored(store.address, store.size);
  if (!state.is_anchored) return;
  for (Watch& watch : self->watches) {
    if (watch.address < store.address + store.size && store.address < watch.address + watch.size)
      watch.value = patch::peek(watch.address, watch.size);
  }
}

void note_change(uint64_t amount) { state.balance += amount; }

void note_progress() {
  if (self == nullptr) return;
  ++state.balance;
  drop_anchor();
}

bool is_parked(Seat& one) {
  // A thread that polls under a lock is better left outside it.
  bool is = one.is_idle && !one.has_signal && one.buffered == 0 && one.next.action != Action::unlock &&
            one.queued_for == Key::none;
  if (is && (one.is_blind || one.pid != (self != nullptr ? self->pid : 0)))
    is = stage().last_active_step <= one.idle_since;
  if (is && !is_searching()) is = stage().last_active_step <= one.idle_since + steps_between_looks;
  if (is && self != nullptr && one.pid == self->pid)
    is = std::ranges::all_of(one.watches, [](const Watch& watch) {
      return patch::peek(watch.address, watch.size) == watch.value;
    });
  if (one.was_parked && !is) one.causes[0] = result().steps;
  return one.was_parked = is;
}

}  // namespace unknot::schedule::idling
