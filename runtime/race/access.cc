// On x86 an acquire load and a release store are plain moves, so an atomic variable shows itself in one of
// two ways. A locked instruction touches it; or two moves conflict on it, and conflict.h says that they are
// atomic. From then on its bytes are `synchronizing`: a store to them releases, and a load acquires.
#include "runtime/race/access.h"

#include <algorithm>

#include "runtime/race/conflict.h"
#include "runtime/support/table.h"

namespace unknot::race {
namespace {

using patch::Access;
using patch::Registers;

constexpr uint8_t bytes_of(uintptr_t address, size_t size) {
  return static_cast<uint8_t>(((1U << size) - 1) << address % Granule::size);
}

constexpr uint64_t deed_bits(uint8_t bytes, Access access) {
  return bytes | (access.has(Access::writes) ? Cell::write_bit : 0);
}

// Whether the thread has done as much to these bytes in this epoch already.
[[gnu::always_inline]] inline bool is_known(const Thread& thread, const Granule& granule, uint64_t deed) {
  const uint64_t relevant = Cell::time_bits | deed;
  const uint64_t wanted = thread.time | deed;
  return (granule.cells[0].load(relaxed) & relevant) == wanted ||
         (granule.cells[1].load(relaxed) & relevant) == wanted ||
         (granule.cells[2].load(relaxed) & relevant) == wanted;
}

void make_atomic(Granule& granule, uintptr_t address, uint8_t bytes) {
  if (granule.is_heap_header != 0) return;
  for (std::atomic<uint64_t>& word : granule.cells) {
    const Cell cell{word.load(relaxed)};
    if ((cell.bytes() & bytes) == 0) continue;
    if (cell.writes()) release_for(cell, atomic_at(address));
    if (listener.on_conflict != nullptr && !threads::current->is_after(cell))
      listener.on_conflict(cell.place(granule.places[&word - granule.cells.data()]), address);
  }
  granule.synchronizing |= bytes;
}

void synchronize(Thread& thread, const Granule& granule, uintptr_t address, uint8_t bytes, Access access) {
  if (access.has(Access::writes)) release(thread, atomic_at(address));
  if (access.has(Access::writes) && !access.has(Access::is_locked | Access::is_update)) return;
  thread.loaded = &granule;
  thread.loaded_address = address;
  thread.loaded_bytes = bytes;
}

bool is_in_conflict(Thread& thread, Cell cell, uint64_t deed) {
  return (cell.word & deed & 0xff) != 0 && ((cell.word | deed) & Cell::write_bit) != 0 &&
         !thread.is_after(cell);
}

// A store and a load that check the shadow at the same instant can miss each other. If they were atomic,
// the load's thread would go on to a false race. So before a race is reported, its last loads are looked
// at again. Returns whether one of them was atomic after all.
bool reconsider_loads(Thread& thread) {
  bool has_learnt = false;
  for (size_t i = 0; i < std::min<size_t>(thread.recent_count, thread.recent_loads.size()); ++i) {
    const Attempt load{thread.recent_loads[i], thread.recent_addresses[i], thread.recent_loads[i].size(),
                       nullptr, nullptr};
    Granule& granule = *shadow::find(load.address);
    const uint8_t bytes = bytes_of(load.address, load.size);
    for (size_t cell = 0;
         cell < granule.cells.size() && (granule.synchronizing & bytes) == 0 && granule.is_heap_header == 0;
         ++cell) {
      const Cell other{granule.cells[cell]};
      if (is_in_conflict(thread, other, bytes) &&
          is_atomic(thread, load, other, other.place(granule.places[cell]))) {
        make_atomic(granule, load.address, bytes);
      }
    }
    if ((granule.synchronizing & bytes) == 0) continue;
    acquire(thread, atomic_at(load.address));
    has_learnt = true;
  }
  thread.recent_count = 0;
  return has_learnt;
}

// Returns whether the access turned out to be an atomic one.
[[gnu::noinline]] bool on_conflict(Thread& thread, Granule& granule, size_t index, Cell other,
                                   uintptr_t address, uint8_t bytes, const Attempt& attempt) {
  const patch::PlaceId place = other.place(granule.places[index].load(relaxed));
  if (granule.cells[index] != other.word || place == patch::PlaceId::none) return false;
  if (listener.on_conflict != nullptr && !is_ignored(address)) {
    listener.on_conflict(place, address);
    listener.on_conflict(attempt.access.place(), address);
  }
  if (is_atomic(thread, attempt, other, place)) {
    make_atomic(granule, address, bytes);
    synchronize(thread, granule, address, bytes, attempt.access);
    return true;
  }
  if (reconsider_loads(thread) && thread.is_after(other)) return false;
  report_race(thread, attempt, (address & ~(Granule::size - 1)) + __builtin_ctz(bytes & other.bytes()), other,
              place);
  return false;
}

// How little would be lost with a cell. The highest goes.
enum Worth : unsigned {
  unordered_write,
  ordered_write,
  unordered_read,
  ordered_read,
  empty,
  superseded,
  same
};

// Within one granule.
[[gnu::always_inline]] inline void check(Thread& thread, Granule& granule, uintptr_t address, uint8_t bytes,
                                         const Attempt& attempt) {
  const Access access = attempt.access;
  if (const uint8_t atomic = granule.synchronizing.load(relaxed) & bytes;
      atomic != 0 || access.has(Access::is_locked)) [[unlikely]] {
    if (access.has(Access::is_locked) && atomic != bytes) make_atomic(granule, address, bytes);
    if (access.has(Access::is_locked | Access::is_move))
      return synchronize(thread, granule, address, bytes, access);
    if ((bytes &= ~atomic) == 0) return;
  }
  const uint64_t deed = deed_bits(bytes, access);
  const auto lower_place = static_cast<uint16_t>(access.place());
  uint64_t fresh = thread.time | deed | Cell::place_part(access.place());
  unsigned least = unordered_write;
  size_t victim = thread.next_victim;
  uint64_t evicted = 0;
#pragma GCC unroll 3
  for (size_t i = 0; i < 3; ++i) {
    const Cell cell{granule.cells[i].load(relaxed)};
    unsigned worth = empty;
    if (cell.word != 0) {
      if (granule.is_heap_header != 0) return;
      const bool is_ordered = thread.is_after(cell);
      if (is_in_conflict(thread, cell, deed) &&
          on_conflict(thread, granule, i, cell, address, bytes, attempt))
        return;
      worth = (cell.writes() ? unordered_write : unordered_read) + (is_ordered ? 1 : 0);
      if (is_ordered && (cell.word & ~deed & 0x1ff) == 0) worth = superseded;
      // One instruction that goes through the bytes one by one needs only one cell.
      if ((cell.word ^ fresh) >> 8 == 0 && granule.places[i].load(relaxed) == lower_place) worth = same;
    }
    if (worth > least || (worth == least && i == victim)) {
      least = worth;
      victim = i;
      evicted = cell.word;
    }
  }
  if (least == same) fresh |= evicted;
  if (least == unordered_write) thread.next_victim = (thread.next_victim + 1) % 3;
  granule.places[victim].store(lower_place, relaxed);
  granule.cells[victim].store(fresh, relaxed);
}

[[gnu::noinline]] void check_range(Thread& thread, const Attempt& attempt, bool only_with_history) {
  const uintptr_t end = attempt.address + attempt.size;
  for (uintptr_t address = attempt.address, next = 0; address < end; address = next) {
    next = std::min(end, (address | (Granule::size - 1)) + 1);
    Granule* granule = shadow::find(address);
    if (granule == nullptr && (granule = shadow::find_or_add(address)) == nullptr) return;
    const uint8_t bytes = bytes_of(address, next - address);
    if (!only_with_history) shadow::anticipate(address, *granule);
    const bool is_skipped = only_with_history && address - attempt.address >= 256 && granule->is_blank();
    if (!is_skipped && !is_known(thread, *granule, deed_bits(bytes, attempt.access)))
      check(thread, *granule, address, bytes, attempt);
  }
}

[[gnu::noinline]] void check_instruction(uintptr_t address, Access access, const Registers& registers,
                                         Thread& thread, Granule& granule) {
  shadow::anticipate(address, granule);
  check(thread, granule, address, bytes_of(address, access.size()),
        {access, address, access.size(), &registers, nullptr});
}

constexpr bool is_moving_load(Access access) {
  return (access.word & (Access::is_move | Access::writes)) == Access::is_move;
}

[[gnu::always_inline]] inline void remember_load(Thread& thread, uintptr_t address, Access access) {
  const size_t at = thread.recent_count++ % thread.recent_loads.size();
  thread.recent_loads[at] = access;
  thread.recent_addresses[at] = address;
}

// What check() does, for the usual case: the cells are empty or come before this access, and one can be
// spared. The access is not locked.
[[gnu::noinline]] void on_new_access(uintptr_t address, Access access, const Registers& registers,
                                     Thread& thread, Granule& granule, uint64_t deed) {
  const auto in_full = [&] { check_instruction(address, access, registers, thread, granule); };
  if ((granule.synchronizing.load(relaxed) | granule.is_heap_header) != 0 || address % shadow::stretch == 0)
    return in_full();
  const uint64_t fresh = thread.time | deed | Cell::place_part(access.place());
  size_t victim = granule.cells.size();
#pragma GCC unroll 3
  for (int i = 2; i >= 0; --i) {
    const Cell cell{granule.cells[i].load(relaxed)};
    if (cell.word != 0 && (!thread.is_after(cell) || (cell.word ^ fresh) >> 8 == 0)) [[unlikely]] {
      return in_full();
    }
    if ((cell.word & ~deed & 0x1ff) == 0) victim = i;
  }
  if (victim == granule.cells.size()) return in_full();
  granule.places[victim].store(static_cast<uint16_t>(access.place()), relaxed);
  granule.cells[victim].store(fresh, relaxed);
}

[[gnu::noinline]] void on_unusual_access(uintptr_t address, Access access, const Registers& registers) {
  Thread* thread = active_thread();
  if (thread == nullptr) return;
  if (access.has(Access::is_thread_local)) address += patch::thread_pointer();
  const size_t size =
      access.size() * (access.has(Access::is_repeated) ? std::min<uintptr_t>(registers.rcx, 1 << 28) : 1);
  if (size == 0 || size > Granule::size - address % Granule::size || access.has(Access::is_repeated)) {
    if (!access.has(Access::is_locked)) access.word &= ~Access::is_move;
    return check_range(*thread, {access, address, size, &registers, nullptr}, false);
  }
  Granule* granule = shadow::find_or_add(address);
  if (granule == nullptr) return;
  const uint8_t bytes = bytes_of(address, size);
  if (!access.has(Access::writes)) synchronize(*thread, *granule, address, bytes, access);
  const uint64_t deed = deed_bits(bytes, access);
  const bool is_locked = access.has(Access::is_locked);
  if (!is_locked && (granule->synchronizing.load(relaxed) & bytes) == 0 && is_known(*thread, *granule, deed))
    return;
  if (is_moving_load(access)) remember_load(*thread, address, access);
  if (is_locked) return check_instruction(address, access, registers, *thread, *granule);
  on_new_access(address, access, registers, *thread, *granule, deed);
}

// What an entry protocol touches is its synchronization.
[[gnu::noinline]] void on_protocol_access(uintptr_t address, Access access, const Registers& registers,
                                          const Thread& thread) {
  const bool is_word = access.has(Access::is_move) && !access.has(Access::is_thread_local) &&
                       address % Granule::size + access.size() <= Granule::size;
  const bool is_local = address - registers.stack_pointer() + Registers::red_zone < 256 &&
                        address - thread.stack_start < thread.stack_size;
  if (Granule* granule = is_word && !is_local ? shadow::find_or_add(address) : nullptr) {
    const uint8_t bytes = bytes_of(address, access.size());
    if ((granule->synchronizing & bytes) != bytes) make_atomic(*granule, address, bytes);
  }
  on_unusual_access(address, access, registers);
}

[[gnu::noinline]] void on_any_access(uintptr_t address, Access access, const Registers& registers) {
  const Thread* thread = threads::current;
  const uint8_t pauses = thread != nullptr ? thread->pauses.load(relaxed) : 0;
  if (pauses == 0) return on_unusual_access(address, access, registers);
  if (pauses == Thread::in_protocol) on_protocol_access(address, access, registers, *thread);
}

// `shape` has the access's size and kind, and is a constant where it can be. The access is neither wider than
// a granule, locked, thread-local nor repeated.
[[gnu::always_inline]] inline void on_access(uintptr_t address, Access access, const Registers& registers,
                                             Access shape) {
  Thread* thread = threads::current;
  if (thread == nullptr || thread->pauses.load(relaxed) != 0 ||
      address % Granule::size + shape.size() > Granule::size) [[unlikely]] {
    return on_any_access(address, access, registers);
  }
  Granule* granule = shadow::find(address);
  const uint8_t bytes = bytes_of(shape.size() == Granule::size ? 0 : address, shape.size());
  if (granule == nullptr || (thread->loaded->synchronizing.load(relaxed) & thread->loaded_bytes) != 0 ||
      (granule->synchronizing.load(relaxed) & bytes) != 0) [[unlikely]] {
    return on_unusual_access(address, access, registers);
  }
  if (is_moving_load(shape)) {
    thread->loaded = granule;
    thread->loaded_address = address;
    thread->loaded_bytes = bytes;
  }
  if (is_known(*thread, *granule, deed_bits(bytes, shape))) return;
  if (is_moving_load(shape)) remember_load(*thread, address, access);
  on_new_access(address, access, registers, *thread, *granule, deed_bits(bytes, shape));
}

}  // namespace

extern "C" void unknot_hook(uintptr_t address, Access access, const Registers& registers) {
  if (access.size() > Granule::size ||
      access.has(Access::is_locked | Access::is_thread_local | Access::is_repeated))
    return on_any_access(address, access, registers);
  on_access(address, access, registers, access);
}

#define UNKNOT_DEFINE_HOOK(shape)                                                                     \
  extern "C" void unknot_hook_##shape(uintptr_t address, Access access, const Registers& registers) { \
    on_access(address, access, registers, {shape});                                                   \
  }
UNKNOT_COMMON_SHAPES(UNKNOT_DEFINE_HOOK)

bool is_synchronizing(uintptr_t address, size_t size) {
  const Granule* granule = shadow::find(address);
  return granule != nullptr &&
         (granule->synchronizing.load(relaxed) & bytes_of(address, std::min(size, Granule::size))) != 0;
}

void on_call(const arch::Frame& frame, const void* start, size_t size, Deed deed) {
  static constinit support::Table<std::atomic<uint32_t>> accesses;
  if (listener.before_call != nullptr && size != 0)
    listener.before_call(frame, reinterpret_cast<uintptr_t>(start), size, deed != Deed::read);
  Thread* thread = size != 0 ? active_thread() : nullptr;
  std::atomic<uint32_t>* known =
      thread != nullptr ? accesses.find_or_add(frame.return_address << 4 | format::raw(deed)) : nullptr;
  if (known == nullptr) return;
  // A call is told from an instruction by being both locked and repeated, in the table of places only.
  if (known->load(relaxed) == 0)
    *known = patch::add_place(frame.return_address - 1,
                              format::raw(deed) | Access::is_locked | Access::is_repeated)
                 .word;
  const Access access{known->load(relaxed) & ~uint32_t{Access::is_locked}};
  check_range(*thread, {access, reinterpret_cast<uintptr_t>(start), size, nullptr, &frame},
              deed == Deed::free);
}

}  // namespace unknot::race
