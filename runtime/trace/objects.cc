#include "runtime/trace/objects.h"

#include "runtime/support/mappings.h"
#include "runtime/support/table.h"
#include "runtime/trace/store.h"

namespace unknot::trace::objects {
namespace {

using namespace format;

struct Entry {
  Cell cell;
  // For an object that other processes may see: its cell in the shared table, or null if it turned out
  // to lie in private memory. Valid while `resolved` is the current mapping_epoch.
  std::atomic<Cell*> shared;
  std::atomic<uint32_t> resolved;
};

constinit support::Table<Entry> by_address;
// Keyed by file and offset, which are the same wherever a process has mapped the object.
constinit support::Table<Cell, store::SharedPages> by_place;
static_assert(decltype(by_place)::segment_count == shared_table_segments);

constinit std::atomic<uint32_t> mapping_epoch = 1;
constinit std::atomic<uintptr_t> lowest_resolved = UINTPTR_MAX;
constinit std::atomic<uintptr_t> highest_resolved = 0;

struct LastMapping {
  support::Mapping mapping;
  uint32_t epoch = 0;
};
UNKNOT_THREAD_LOCAL LastMapping last_mapping;

support::Mapping mapping_of(Subject subject, uint32_t epoch) {
  const support::SignalsBlocked blocked;
  if (last_mapping.epoch != epoch || !last_mapping.mapping.contains(subject.number())) {
    // Without /proc, the object's word is taken for it.
    last_mapping = {support::find_mapping(subject.number()).value_or(support::Mapping{.shared = true}),
                    epoch};
  }
  const support::Mapping& mapping = last_mapping.mapping;
  for (uintptr_t low = lowest_resolved; mapping.start < low;)
    lowest_resolved.compare_exchange_weak(low, mapping.start);
  for (uintptr_t high = highest_resolved; mapping.end > high;)
    highest_resolved.compare_exchange_weak(high, mapping.end);
  return mapping;
}

Cell* find_shared_cell(Subject subject, uint32_t epoch) {
  const support::Mapping mapping = mapping_of(subject, epoch);
  if (!mapping.shared) return nullptr;
  const uint64_t file = support::mix(support::mix(mapping.device) + mapping.inode);
  return by_place.find_or_add(support::mix(file + subject.number() - mapping.start + mapping.offset) | 1);
}

Traits traits_of(Subject subject) {
  Traits traits = subject.traits.with(Trait::annotated, subject.maker == Subject::Maker::annotation);
  if (subject.maker != Subject::Maker::glibc) return traits;
  switch (subject.type) {
    case ObjectType::mutex: {
      const glibc::MutexKind kind(subject.as<pthread_mutex_t>());
      return traits.with(Trait::recursive, kind.recursive())
          .with(Trait::checks_errors, kind.checks_errors())
          .with(Trait::robust, kind.robust())
          .with(Trait::inherits, glibc::passes_on_priority(subject.as<pthread_mutex_t>()))
          .with(Trait::ceiling, kind.has_ceiling())
          .with(Trait::process_shared, kind.process_shared())
          .with(Trait::found_locked, glibc::owner_of(subject.as<pthread_mutex_t>()) != 0);
    }
    case ObjectType::rwlock: {
      const auto* lock = subject.as<pthread_rwlock_t>();
      return traits
          .with(Trait::prefers_writers, lock->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP)
          .with(Trait::process_shared, lock->__data.__shared != 0)
          .with(Trait::found_locked, glibc::is_locked(lock));
    }
    case ObjectType::spinlock:
      return traits.with(Trait::found_locked, arch::is_spinlock_held(glibc::peek(*subject.as<int>())));
    case ObjectType::semaphore:
      return traits.with(Trait::process_shared, subject.as<glibc::Semaphore>()->futex_shared != 0);
    case ObjectType::barrier:
      return traits.with(Trait::process_shared, subject.as<glibc::Barrier>()->futex_shared != 0);
    case ObjectType::condition:
      return traits.with(Trait::process_shared, glibc::is_process_shared(subject.as<pthread_cond_t>()));
    default: return traits;
  }
}

uint64_t count_of(Subject subject, Traits traits) {
  if (subject.is(ObjectType::semaphore))
    return glibc::peek(subject.as<glibc::Semaphore>()->value) & INT32_MAX;
  if (subject.is(ObjectType::barrier)) return subject.as<glibc::Barrier>()->count;
  return traits.has(Trait::ceiling) ? glibc::ceiling_of(subject.as<pthread_mutex_t>()) : 0;
}

// Of a shared object's address, only the place in its page is the same in every process.
uint32_t shared_seal(Subject subject) {
  return static_cast<uint32_t>(support::mix(store::header->session + subject.number() % page_size)) | 1;
}

// Where an object's cell is, and the seal that a tag of its own has there.
struct Home {
  Cell* cell = nullptr;
  uint32_t seal = 0;
};

Home home_of(Subject subject, bool is_new) {
  if (Cell* cell = embedded_cell(subject)) {
    // In private memory an object is not shared, whatever it was told: a fork makes another of it.
    const bool shared =
        (!is_new && seal_in(cell->tag) == shared_seal(subject)) ||
        (traits_of(subject).has(Trait::process_shared) && mapping_of(subject, mapping_epoch).shared);
    return {cell, shared ? shared_seal(subject) : private_seal(subject)};
  }
  const uint64_t key =
      subject.number() ^ uint64_t { raw(subject.type) + 1U } << 60 ^ uint64_t { raw(subject.maker) } << 58;
  Entry* entry = by_address.find_or_add(key);
  if (entry == nullptr) {
    store::note_loss(Loss::no_memory);
    return {};
  }
  const uint32_t epoch = mapping_epoch.load(std::memory_order_relaxed);
  // Only pthread_spin_init is told whether a spinlock is shared.
  const bool unsure = subject.is(ObjectType::spinlock) && !is_new &&
                      (entry->shared != nullptr || entry->cell.tag.load(std::memory_order_relaxed) == 0);
  if (unsure || traits_of(subject).has(Trait::process_shared)) {
    if (entry->resolved != epoch) {
      entry->shared = find_shared_cell(subject, epoch);
      entry->resolved = epoch;
    }
    if (Cell* shared = entry->shared) return {shared, shared_seal(subject)};
  } else if (is_new) {
    entry->resolved = 0;
    entry->shared = nullptr;
  }
  return {&entry->cell, private_seal(subject)};
}

ObjectId next_id(Thread& thread) {
  if (thread.objects_left == 0) {
    thread.objects_left = 32;
    thread.next_object = raw(store::take_ids<ObjectId>(store::header->last_object, thread.objects_left));
  }
  --thread.objects_left;
  return static_cast<ObjectId>(thread.next_object++);
}

// `stale` is the tag to replace. Of threads that meet a new object together, one declares it.
Identity declare(Thread& thread, Subject subject, Caller caller, Home home, uint64_t stale, uint64_t count) {
  const SiteId site = thread.site_of(caller);
  const ModuleId module = sites::module_of(subject.address, thread.writer);
  // All is read before the tag is set, since other threads may then change the object at once. The
  // counters go on from wherever they stand: resetting them would race with the winner's.
  const Traits traits = traits_of(subject);
  const Record record{.op = Op::declare,
                      .object = next_id(thread),
                      .site = site,
                      .order = home.cell->order.load(),
                      .time = subject.has_one_holder() ? home.cell->visits.load() : 0U,
                      .peer = raw(module),
                      .value = subject.number(),
                      .extra = count != 0 ? count : count_of(subject, traits),
                      .kind = pack_kind(subject.type, traits)};
  if (!home.cell->tag.compare_exchange_strong(stale, make_tag(record.object, home.seal))) {
    return {id_in(stale), home.cell};
  }
  thread.writer.write(record);
  return {record.object, home.cell};
}

}  // namespace

Identity identify_slowly(Thread& thread, Subject subject, Caller caller) {
  const Home home = home_of(subject, false);
  if (home.cell == nullptr) return {};
  const uint64_t tag = home.cell->tag;
  if (seal_in(tag) == home.seal) return {id_in(tag), home.cell};
  return declare(thread, subject, caller, home, tag, 0);
}

Identity recognise(Subject subject) {
  const Home home = home_of(subject, false);
  const uint64_t tag = home.cell != nullptr ? home.cell->tag.load() : 0;
  return tag != 0 && seal_in(tag) == home.seal ? Identity{id_in(tag), home.cell} : Identity{};
}

void renew(Thread& thread, Subject subject, Caller caller, uint64_t count) {
  subject.traits = subject.traits | Trait::initialised;
  const Home home = home_of(subject, true);
  if (home.cell == nullptr) return;
  home.cell->order = 0;  // small numbers are short
  declare(thread, subject, caller, home, home.cell->tag, count);
}

void forget_mappings(uintptr_t start, size_t size) {
  if (start < highest_resolved && (start >= lowest_resolved || lowest_resolved - start < size))
    ++mapping_epoch;
}

}  // namespace unknot::trace::objects
