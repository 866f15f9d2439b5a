// Tells which object lives at an address now.
//
// std::mutex calls neither init nor destroy, so an address says nothing about lifetime. Each object's
// id is kept in its own padding, which every initialiser zeroes, with a check word that a copy, a fork
// or another run makes wrong. Objects without padding have their cell in a table.
#pragma once

#include <atomic>

#include "runtime/trace/glibc.h"
#include "runtime/trace/threads.h"

namespace unknot::trace {

struct Cell {
  // Only for mutexes and spinlocks, whose `order` nobody but the holder may advance. Another thread's
  // event counts as a visit, and the holder records how many it has seen before it lets go.
  std::atomic<uint16_t> visits;
  std::atomic<uint16_t> visits_seen;
  std::atomic<uint32_t> order;  // the number of the object's next event
  std::atomic<uint64_t> tag;    // the check word and the id
};
static_assert(sizeof(Cell) == 16);

// An object as a wrapper is handed it.
struct Subject {
  enum class Maker : uint8_t { glibc, old_glibc, annotation };

  const volatile void* address;
  format::ObjectType type;
  Maker maker = Maker::glibc;
  format::Traits traits{};  // those that cannot be read from the object

  template <typename Object>
  const Object* as() const {
    return static_cast<const Object*>(const_cast<const void*>(address));
  }
  uintptr_t number() const { return reinterpret_cast<uintptr_t>(address); }
  bool is(format::ObjectType wanted) const { return type == wanted && maker == Maker::glibc; }
  bool has_one_holder() const {
    return type == format::ObjectType::mutex || type == format::ObjectType::spinlock;
  }
};

struct Identity {
  format::ObjectId id{};
  Cell* cell = nullptr;  // null if there was no memory; then nothing is recorded about the object

  explicit operator bool() const { return cell != nullptr; }
};

namespace objects {

[[gnu::always_inline]] inline Cell* embedded_cell(Subject subject) {
  using format::ObjectType;
  const auto at = [&](size_t offset) { return reinterpret_cast<Cell*>(subject.number() + offset); };
  if (subject.maker != Subject::Maker::glibc) return nullptr;
  switch (subject.type) {
    case ObjectType::mutex:
      return glibc::MutexKind(subject.as<pthread_mutex_t>()).robust() ? nullptr : at(glibc::mutex_padding);
    case ObjectType::rwlock: return at(glibc::rwlock_padding);
    case ObjectType::semaphore: return at(glibc::semaphore_padding);
    case ObjectType::barrier: return at(glibc::barrier_padding);
    default: return nullptr;
  }
}

constexpr uint64_t make_tag(format::ObjectId id, uint32_t seal) {
  return uint64_t{raw(id) ^ seal} << 32 | raw(id);
}
constexpr format::ObjectId id_in(uint64_t tag) { return static_cast<format::ObjectId>(tag); }
constexpr uint32_t seal_in(uint64_t tag) { return static_cast<uint32_t>(tag ^ tag >> 32); }

// Odd, so that neither zeroed nor evenly filled memory passes for a tag.
inline uint32_t private_seal(const volatile void* address, uint64_t process_key) {
  const uint64_t sum = reinterpret_cast<uintptr_t>(address) + (process_key << 32 | process_key);
  return static_cast<uint32_t>(sum * 0x9e3779b97f4a7c15 >> 32) | 1;
}
inline uint32_t private_seal(Subject subject) {
  return private_seal(subject.address, threads::process->key.load(std::memory_order_relaxed));
}

Identity identify_slowly(Thread& thread, Subject subject, Caller caller);

// Declares the object in the trace if it is new.
[[gnu::always_inline]] inline Identity identify(Thread& thread, Subject subject, Caller caller) {
  if (Cell* cell = embedded_cell(subject)) {
    const uint64_t tag = cell->tag.load(std::memory_order_acquire);
    if (seal_in(tag) == private_seal(subject)) [[likely]] {
      return {id_in(tag), cell};
    }
  }
  return identify_slowly(thread, subject, caller);
}

// The object, only if it is declared already.
Identity recognise(Subject subject);

// After an init call. `count` is for an annotated semaphore or barrier.
void renew(Thread& thread, Subject subject, Caller caller, uint64_t count);

// Whether the object's cell is still its own.
inline bool is_alive(Identity object) { return id_in(object.cell->tag.load()) == object.id; }

// Makes the next use of the address a new object. For those that may be made again without an init call.
inline void forget(Identity object) {
  uint64_t tag = object.cell->tag;
  if (id_in(tag) == object.id) object.cell->tag.compare_exchange_strong(tag, 0);
}

// After munmap: another shared object may come to lie at an address.
void forget_mappings(uintptr_t start, size_t size);

}  // namespace objects
}  // namespace unknot::trace
