#include "runtime/schedule/accesses.h"

#include <link.h>

#include "runtime/patch/module.h"
#include "runtime/patch/watching.h"
#include "runtime/race/access.h"
#include "runtime/race/conflict.h"
#include "runtime/schedule/choice.h"
#include "runtime/schedule/echoes.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/store_buffer.h"
#include "runtime/schedule/telling.h"
#include "runtime/schedule/turns.h"
#include "runtime/support/mappings.h"

namespace unknot::schedule {
namespace {

using patch::Access;
using patch::Place;

// After so many accesses and rounds of loops without a step, the next is one. No loop can keep the turn.
constexpr uint32_t accesses_to_a_breath = 1024;
UNKNOT_THREAD_LOCAL uint32_t since_breath = 0;
UNKNOT_THREAD_LOCAL bool has_sampled = false;

struct Code {
  patch::Range range;
  uintptr_t bias;
  uint32_t module;
};

struct Shared {
  patch::Range range;
  uint64_t first_key;
};

// This process's own.
struct Known {
  std::array<uint64_t, 16> filter;  // a bit for the low end of each point's address
  List<Shared, 64> shared;
  List<Code, 256> modules;
  List<uintptr_t, decltype(Board::points)::capacity> points;  // sorted
};
constinit Known known{};
constinit Echoes echoes;

bool is_listed(uintptr_t code) {
  return (known.filter[code / 64 % 16] >> code % 64 & 1) != 0 &&
         std::ranges::binary_search(known.points, code);
}

const Shared* shared_at(uintptr_t address) {
  for (const Shared* one = known.shared.end(); one-- != known.shared.begin();) {
    if (one->range.contains(address)) return one;
  }
  return nullptr;
}

std::optional<Point> point_at(uintptr_t code) {
  for (const Code& one : known.modules) {
    if (one.range.contains(code)) return Point{one.module, static_cast<uint32_t>(code - one.bias)};
  }
  return std::nullopt;
}

void learn(patch::PlaceId id) {
  const uintptr_t code = patch::place_of(id).address;
  const std::optional<Point> point = is_on && !is_listed(code) ? point_at(code) : std::nullopt;
  if (point && std::ranges::count(board->new_points, *point) == 0) board->new_points.add(*point);
}

void learn_from_conflict(patch::PlaceId place, uintptr_t address) {
  learn(place);
  if (is_on) echoes.note_race(address, learn);
}

// Asking the launcher takes a fifth of the time of a whole schedule.
format::Answer recall(patch::PlaceId one, patch::PlaceId other, uintptr_t address, format::Answer answer) {
  uint64_t key = address % format::page_size;
  for (const patch::PlaceId id : {one, other}) {
    const Point point = point_at(patch::place_of(id).address).value_or(Point{});
    key = support::mix(key * 31 + (uint64_t{point.module} << 32 | point.offset));
  }
  std::atomic<uint64_t>& entry = board->answers[key % board->answers.size()];
  if (answer != format::Answer::none) entry = key << 3 | raw(answer);
  return entry >> 3 == key << 3 >> 3 ? static_cast<format::Answer>(entry & 7) : format::Answer::none;
}

bool is_step(const Place& place, uintptr_t address, uint32_t size) {
  if (is_alone() || place.role == Place::Role::loop) return false;
  if (place.role == Place::Role::fence) return self->buffered != 0;
  if (place.access.has(Access::is_locked)) return true;
  if (is_listed(place.address)) {
    echoes.note_step(address);
    return true;
  }
  if (known.shared.size != 0 && shared_at(address) != nullptr) return true;
  const bool synchronizes =
      self->section == Seat::Section::requested || race::is_synchronizing(address, size);
  // Then it is a step from the start of the next schedule.
  if (synchronizes || echoes.note_access(address, place.access.place())) learn(place.access.place());
  return synchronizes;
}

void step(const Place& place, Action action, uintptr_t address, uint32_t size, uintptr_t stack_pointer) {
  const bool has_object = action != Action::breathe && action != Action::fence && action != Action::buffer;
  // A breath takes as long as a hundred other steps.
  if (action == Action::breathe && ++stage().breaths > std::max(rules().most_steps / 8, 250'000U))
    conclude(Ending::step_limit);
  if (plan().circumstances.switches_at_accesses) {
    take_step({has_object ? key_of(reinterpret_cast<void*>(address)) : Key::none, Key::none, size, action},
              place.address, stack_pointer);
  } else {
    if (++stage().silent_steps > rules().most_steps / 64 + 1024) conclude(Ending::step_limit);
    return;
  }
  if (action == Action::breathe || action == Action::fence) return telling::tell(action);
  telling::tell_access(action, address, size);
}

// `add $1,(%rax)` is a load and then a store, and another processor may come between them. The instruction
// is made to work on the value that it would have loaded.
void step_in_halves(const Place& place, Action store, uintptr_t address, uint32_t size,
                    uintptr_t stack_pointer) {
  step(place, Action::read, address, size, stack_pointer);
  const uint64_t loaded = patch::peek(address, size);
  step(place, store, address, size, stack_pointer);
  if (store == Action::buffer) store_buffer::add(address, size, true);
  if (patch::peek(address, size) != loaded) arch::copy_bytes(reinterpret_cast<void*>(address), &loaded, size);
}

void take_steps(const Place& place, uintptr_t address, uint32_t size, uintptr_t stack_pointer) {
  const Access access = place.access;
  const Action store =
      rules().buffers_stores && !access.has(Access::is_repeated) ? Action::buffer : Action::write;
  if (place.role == Place::Role::fence) return step(place, Action::fence, address, size, stack_pointer);
  if (access.has(Access::is_locked)) return step(place, Action::update, address, size, stack_pointer);
  if (!access.has(Access::writes)) return step(place, Action::read, address, size, stack_pointer);
  if (place.role == Place::Role::whole_update && size <= 8)
    return step_in_halves(place, store, address, size, stack_pointer);
  step(place, store, address, size, stack_pointer);
  if (store == Action::buffer) store_buffer::add(address, size, true);
}

// For memcpy, free and the like.
void before_call(const arch::Frame& frame, uintptr_t start, size_t size, bool writes) {
  if (!is_on || self == nullptr) return;
  const Inside inside;
  const auto length = static_cast<uint32_t>(std::min<size_t>(size, UINT32_MAX));
  if (is_listed(frame.return_address - 1) && plan().circumstances.switches_at_accesses) {
    arrive({&frame}, {key_of(reinterpret_cast<void*>(start)), Key::none, length, Action::touch});
  }
  if (!writes) return idling::note_read(start, length);
  store_buffer::flush();
  idling::note_progress();
}

}  // namespace

Key key_of(const volatile void* object) {
  const auto address = reinterpret_cast<uintptr_t>(object);
  if (const Shared* shared = shared_at(address))
    return static_cast<Key>(shared->first_key + address - shared->range.start);
  return static_cast<Key>(address | (self != nullptr ? uint64_t{raw(self->process)} << 47 : 0));
}

}  // namespace unknot::schedule

namespace unknot::patch {

extern "C" void unknot_watching_hook(uintptr_t address, Access access, const Registers& registers,
                                     const KeptRegisters& kept) {
  using namespace schedule;
  const Place place = place_of(access.place());
  const bool is_access = place.role != Place::Role::loop && place.role != Place::Role::fence;
  if (is_on && !has_left) {
    if (self == nullptr || self->state.load(std::memory_order_relaxed) != Seat::State::running)
      const Inside comes_back;
    if (self == nullptr) return;
    idling::settle_store();
    const uintptr_t target = address + (access.has(Access::is_thread_local) ? thread_pointer() : 0);
    const uint32_t size =
        access.size() * (access.has(Access::is_repeated) ? std::min<uintptr_t>(registers.rcx, 1 << 20) : 1);
    const bool steps = is_step(place, target, size);
    const bool breathes = ++since_breath >= accesses_to_a_breath;
    const bool is_after_call = idling::has_returned(registers.stack_pointer());
    // A breath falls anywhere in a loop, so it is a sample only where there is no other.
    has_sampled |= steps || is_after_call;
    if (steps || is_after_call || (breathes && !has_sampled))
      idling::sample(hash_of(registers, kept, is_after_call),
                     registers.stack_pointer() - (is_after_call ? 0 : Registers::red_zone));
    if (steps || breathes) {
      const Inside inside;
      since_breath = 0;
      has_sampled = false;
      store_buffer::note_stack_pointer(registers.stack_pointer() - Registers::red_zone);
      telling::locate(trace::unwinder::Start{place.address + 1, registers.stack_pointer(), registers.rbp});
      steps ? take_steps(place, target, size, registers.stack_pointer())
            : step(place, Action::breathe, target, size, registers.stack_pointer());
    }
    if (is_access && !access.has(Access::writes)) {
      idling::note_read(target, size);
    } else if (is_access && access.has(Access::is_repeated)) {
      store_buffer::flush();
      idling::note_progress();
    } else if (is_access) {
      if (access.has(Access::is_locked | Access::is_update)) idling::note_read(target, size);
      // What is private to the stack may be overwritten without our knowing.
      const bool is_on_stack = target - registers.stack_pointer() + Registers::red_zone < (8 << 20);
      if (!steps && !is_on_stack) store_buffer::add(target, size, false);
      idling::note_store(target, size);
    }
  }
  if (is_access) unknot_hook(address, access, registers);
}

}  // namespace unknot::patch

namespace unknot::schedule::accesses {

void connect() {
  race::listener = {learn_from_conflict, recall, before_call};
  list_modules();
}

void find_points() {
  known.points.size = 0;
  known.filter = {};
  for (const Point point : board->points) {
    const Code* module = std::ranges::find(known.modules, point.module, &Code::module);
    if (module == known.modules.end()) continue;
    const uintptr_t code = module->bias + point.offset;
    known.points.add(code);
    known.filter[code / 64 % 16] |= uint64_t{1} << code % 64;
  }
  std::ranges::sort(known.points);
}

void list_modules() {
  known.modules.size = 0;
  const auto add = [](dl_phdr_info* info, size_t, void*) {
    const patch::Module module{info->dlpi_addr, {info->dlpi_phdr, info->dlpi_phnum}, info->dlpi_name};
    // glibc calls free with its locks held.
    if (!module.path.ends_with("/libc.so.6") && module.path.find("/ld-linux") == std::string_view::npos)
      known.modules.add({module.extent(), module.bias, module_number(module.path)});
    return 0;
  };
  dl_iterate_phdr(add, nullptr);
  find_points();
}

void note_shared(const void* address) {
  const std::optional<support::Mapping> mapping = support::find_mapping(reinterpret_cast<uintptr_t>(address));
  if (!mapping || !mapping->shared) return;
  const uint64_t file = support::mix(support::mix(mapping->device) + mapping->inode);
  const Shared shared{
      {mapping->start, mapping->end},
      (file >> 1 | uint64_t{1} << 63) / format::page_size * format::page_size + mapping->offset};
  for (Shared& other : known.shared) {
    if (other.range.start == shared.range.start) return void(other = shared);
  }
  if (!known.shared.add(shared)) note(Unruly::full_table);
}

void before_unmapping() {
  const Inside inside;
  store_buffer::flush();
}

void step_at_next() { since_breath = accesses_to_a_breath; }

}  // namespace unknot::schedule::accesses
