#include "runtime/race/thread.h"

#include <algorithm>
#include <utility>

#include "runtime/support/table.h"
#include "runtime/trace/store.h"
#include "runtime/trace/threads.h"

namespace unknot::race {

UNKNOT_THREAD_LOCAL Undisturbed::State Undisturbed::state{};
constinit uint32_t SpinLock::generation = 1;

void Undisturbed::hold_cancellation() {
  const uint64_t cancellation = uint64_t{1} << 31;
  uint64_t before = 0;
  support::system_call(SYS_rt_sigprocmask, SIG_BLOCK, &cancellation, &before, sizeof before);
  state.held_signals |= cancellation & ~before;
}

void SpinLock::wait() {
  for (int spins = 0; word_.load(relaxed) == generation ||
                      word_.exchange(generation, std::memory_order_acquire) == generation;
       ++spins) {
    // A sleep, since a real-time thread would never yield to an owner of lower priority.
    const timespec moment{0, 20'000};
    spins < 200 ? arch::relax() : void(support::system_call(SYS_nanosleep, &moment, 0));
  }
}

namespace threads {

UNKNOT_THREAD_LOCAL Thread* current = nullptr;
constinit std::atomic<uint32_t> slots_used = 0;

namespace {

// Beyond this many, a slot is used again even if its last thread is not known to come before the new one.
// That may hide a race between the two, but it keeps the clocks short.
constexpr uint32_t comfortable_slots = 256;

// One thread's time in a slot.
struct Tenancy {
  Epoch first;
  format::ThreadId thread;
};

constinit SpinLock lock{};  // guards the claiming of slots
constinit std::array<Thread*, most_slots> slots{};
constinit std::array<std::atomic<uint32_t>, most_slots> tenancy_counts{};
constinit support::Table<Tenancy> tenancies;  // by slot and number
constinit uint32_t next_to_evict = 0;
constinit Thread* first_thread = nullptr;
constinit std::atomic<bool> has_company = false;
UNKNOT_THREAD_LOCAL bool is_unfollowed = false;

uint64_t tenancy_key(Slot slot, uint32_t number) {
  return uint64_t{number + 1} << 16 | static_cast<uint16_t>(slot);
}

void join(Thread& into, const Thread& from) {
  for (size_t i = 0; i < slots_used; ++i) into.clock[i] = std::max(into.clock[i], from.clock[i]);
}

bool is_free(const Thread& thread) {
  return thread.has_ended && thread.clock[static_cast<size_t>(thread.slot)] < last_epoch / 2;
}

Thread* find_slot(Thread* creator) {
  const uint32_t used = slots_used;
  for (uint32_t i = 0; i < used && creator != nullptr; ++i) {
    // Its last epoch had no accesses: it began with the release that ended the thread.
    if (is_free(*slots[i]) && creator->clock[i] + 1 >= slots[i]->epoch()) return slots[i];
  }
  for (uint32_t tries = 0; tries < used && used >= comfortable_slots; ++tries) {
    if (Thread* thread = slots[next_to_evict++ % used]; is_free(*thread)) return thread;
  }
  auto* fresh = used < most_slots ? static_cast<Thread*>(support::map_pages(sizeof(Thread))) : nullptr;
  if (fresh == nullptr) {
    trace::store::note_loss(format::Loss::races_unchecked);
    return nullptr;
  }
  fresh->slot = static_cast<Slot>(used);
  slots[used] = fresh;
  slots_used = used + 1;
  return fresh;
}

void begin_tenancy(Thread& thread, format::ThreadId id) {
  thread.id = id;
  std::atomic<uint32_t>& count = tenancy_counts[static_cast<size_t>(thread.slot)];
  if (Tenancy* tenancy = tenancies.find_or_add(tenancy_key(thread.slot, count)))
    *tenancy = {thread.epoch(), id};
  ++count;
}

Thread* occupy(Thread* creator, format::ThreadId id) {
  static constinit Granule nothing{};
  const SpinLock::Guard guard(lock);
  Thread* thread = find_slot(creator);
  if (thread == nullptr) return nullptr;
  thread->has_ended = false;
  thread->loaded = &nothing;
  thread->pauses = 0;
  thread->stack_size = 0;
  thread->frames = {};
  thread->held_count = thread->recent_count = 0;
  if (creator != nullptr) join(*thread, *creator);
  tick(*thread);
  note_locks(*thread);
  begin_tenancy(*thread, id);
  return thread;
}

// Until now the first thread's accesses came before everything else, and needed no record.
void end_solitude() {
  if (!has_company.exchange(true) && first_thread != nullptr) --first_thread->pauses;
}

format::ThreadId traced_id() {
  const trace::Scope scope;
  return scope ? scope->id : format::ThreadId::none;
}

}  // namespace

void start_first() {
  ++SpinLock::generation;
  // After a fork, the parent's other threads are no more.
  for (Thread* thread : std::span(slots.data(), slots_used)) thread->has_ended = thread != current;
  if (current == nullptr) current = occupy(nullptr, traced_id());
  if (current == nullptr) return;
  follow_everyone(*current);
  tick(*current);
  begin_tenancy(*current, traced_id());
  if (first_thread == nullptr || has_company.exchange(false)) ++current->pauses;
  first_thread = current;
}

Thread* claim(Thread& creator, format::ThreadId id) {
  end_solitude();
  Thread* child = occupy(&creator, id);
  tick(creator);
  return child;
}

void begin(Thread& thread) {
  if (current != nullptr) current->has_ended = true;  // a signal handler got in first, and was adopted
  current = &thread;
}

void end(Thread& thread) {
  if (&thread == current) {
    current = nullptr;
    is_unfollowed = true;
  }
  const SpinLock::Guard guard(lock);
  thread.has_ended = true;
}

Thread* adopt() {
  if (std::exchange(is_unfollowed, true)) return nullptr;
  patch::with_all_registers_saved([] {
    end_solitude();
    current = occupy(nullptr, traced_id());
    if (current != nullptr) follow_everyone(*current);
  });
  return current;
}

void follow_everyone(Thread& thread) {
  for (Thread* other : std::span(slots.data(), slots_used))
    thread.seen(other->slot) = std::max(thread.seen(other->slot), other->epoch());
}

void tick(Thread& thread) {
  Epoch& epoch = thread.seen(thread.slot);
  // Staying in the last epoch only hides races.
  if (epoch < last_epoch && ++epoch == last_epoch) trace::store::note_loss(format::Loss::races_unchecked);
  thread.time = Cell::time_of(thread.slot, epoch);
}

void note_locks(Thread& thread) {
  Locks& locks = thread.history(thread.history_count++ % Thread::history_size);
  locks.since = thread.epoch();
  locks.count = thread.held_count;
  const size_t kept = std::min<size_t>(thread.held_count, thread.held.size());
  locks.shared = 0;
  for (size_t i = 0; i < std::min(kept, Locks::named); ++i) {
    locks.innermost[i] = thread.held[kept - 1 - i].lock;
    locks.shared |= thread.held[kept - 1 - i].is_shared ? 1U << i : 0;
  }
}

const Thread& in_slot(Slot slot) { return *slots[static_cast<size_t>(slot)]; }

format::ThreadId author_of(Cell cell) {
  for (uint32_t number = tenancy_counts[static_cast<size_t>(cell.slot())]; number-- != 0;) {
    const Tenancy* tenancy = tenancies.find(tenancy_key(cell.slot(), number));
    if (tenancy != nullptr && tenancy->first <= cell.epoch()) return tenancy->thread;
  }
  return format::ThreadId::none;
}

const Thread* owner_of_stack(uintptr_t address) {
  for (const Thread* thread : std::span(slots.data(), slots_used)) {
    if (!thread->has_ended && address - thread->stack_start < thread->stack_size) return thread;
  }
  return nullptr;
}

const Locks* locks_at(Slot slot, Epoch epoch) {
  Thread& thread = *slots[static_cast<size_t>(slot)];
  const uint32_t count = thread.history_count;
  for (uint32_t back = 1; back <= std::min<size_t>(count, Thread::history_size); ++back) {
    const Locks& locks = thread.history((count - back) % Thread::history_size);
    if (locks.since <= epoch) return &locks;
  }
  return nullptr;
}

}  // namespace threads
}  // namespace unknot::race
