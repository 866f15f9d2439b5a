// The shortcut for nearly all calls: a default mutex of glibc's that is known, and free or the caller's.
//
// A call into glibc costs as much as all the recording, so these do to the mutex what glibc would. Its lock
// word is 0 when free, 1 when held, and 2 when somebody may be asleep on it. Each returns false, with nothing
// done, if the call must go the long way.
#pragma once

#include "runtime/trace/events.h"

namespace unknot::trace::plain_mutex {

// Set if the recorder alone is interested in mutexes, and the next definition of their functions is glibc's.
inline constinit bool has_shortcut = false;

constexpr auto relaxed = std::memory_order_relaxed;

struct Known {
  Thread* thread = nullptr;
  format::ObjectId id{};
};

[[gnu::always_inline]] inline Cell& cell_of(pthread_mutex_t* mutex) {
  return *reinterpret_cast<Cell*>(reinterpret_cast<char*>(mutex) + glibc::mutex_padding);
}

[[gnu::always_inline]] inline Known recognise(pthread_mutex_t* mutex) {
  Thread* const thread = threads::current;
  if (!has_shortcut || thread == nullptr || !glibc::MutexKind(mutex).is_default()) return {};
  const uint32_t key = threads::process->key.load(relaxed);
  const uint64_t tag = cell_of(mutex).tag.load(std::memory_order_acquire);
  if (!thread->is_ready(key) || objects::seal_in(tag) != objects::private_seal(mutex, key)) return {};
  return {thread, objects::id_in(tag)};
}

// For what lock() cannot record briefly.
[[gnu::noinline]] inline void record_in_full(Caller caller, pthread_mutex_t* mutex) {
  events::acquired(caller, {mutex, format::ObjectType::mutex}, {});
}

[[gnu::always_inline]] inline bool lock(Caller caller, pthread_mutex_t* mutex) {
  const auto [thread, id] = recognise(mutex);
  if (thread == nullptr || !glibc::take_default(mutex, thread->tid)) return false;
  Cell& cell = cell_of(mutex);
  bool is_recorded = false;
  {
    const Scope scope(*thread);
    const uint32_t order = cell.order.load(relaxed);
    is_recorded = thread->writer.write_acquire_briefly(id, thread->sites.known_site(caller), {}, order);
    if (is_recorded) cell.order.store(order + 1, relaxed);
  }
  if (!is_recorded) record_in_full(caller, mutex);
  return true;
}

[[gnu::always_inline]] inline bool unlock(pthread_mutex_t* mutex) {
  const auto [thread, id] = recognise(mutex);
  if (thread == nullptr) return false;
  Cell& cell = cell_of(mutex);
  {
    const Scope scope(*thread);
    const uint32_t order = cell.order.load(relaxed);
    if (!thread->writer.acquired_last(id, order) || !thread->writer.has_room() ||
        cell.visits.load(relaxed) != cell.visits_seen.load(relaxed)) [[unlikely]] {
      return false;
    }
    cell.order.store(order + 1, relaxed);
    thread->writer.write_short_release(id);
  }
  glibc::release_default(mutex);
  return true;
}

}  // namespace unknot::trace::plain_mutex
