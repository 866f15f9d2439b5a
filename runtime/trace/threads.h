// The recorder's state for each thread, and the scope in which a thread may use it.
#pragma once

#include <pthread.h>

#include <atomic>

#include "runtime/support/system.h"
#include "runtime/trace/sites.h"
#include "runtime/trace/writer.h"

namespace unknot::trace {

// Lives in zeroed pages of its own, and serves another thread once this one is gone.
struct Thread {
  // Process::key while the quick way into a Scope is open: not after a fork, or with records deferred.
  std::atomic<uint32_t> key;
  std::atomic<bool> has_deferred;
  std::atomic<uintptr_t> open_scope;  // the stack address of the Scope in use, or zero
  format::ProcessId process;
  format::ThreadId id;
  pid_t tid;
  uint32_t scheduling_seen;
  uint32_t next_object;  // a private run of object ids, so that making objects shares no counter
  uint32_t objects_left;
  std::array<format::ObjectId, 16> onces_passed;
  // Takes the records of a signal handler that interrupts an open Scope, until that closes.
  Thread* understudy;
  Thread* next_retired;
  Writer writer;
  SiteCache sites;

  // Whether a Scope can be opened the quick way.
  bool is_ready(uint32_t process_key) const {
    return open_scope.load(std::memory_order_relaxed) == 0 &&
           key.load(std::memory_order_relaxed) == process_key;
  }
  format::SiteId site_of(Caller caller) { return sites.site_of(caller, writer); }
};

// In a page that the kernel zeroes in the child of a fork, however the fork was made.
struct Process {
  std::atomic<uint32_t> key;  // never zero; differs from the key of every other process in the trace
  format::ProcessId id;
  pid_t pid;
};

namespace threads {

extern UNKNOT_THREAD_LOCAL Thread* current;
[[gnu::visibility("hidden")]] extern constinit Process* process;

// What the calling thread's child will be told, should the thread fork now.
extern UNKNOT_THREAD_LOCAL format::BirthId fork_birth;

// Called in each thread after its destructors.
using Finisher = void (*)();
extern constinit Finisher on_finish;
// And once its end has been recorded.
extern constinit Finisher after_finish;

// In the child of a fork that has recorded nothing yet, and whose trace has been emptied: it begins there as
// the first process.
void start_afresh();

// State for a thread that is about to be created, or null.
Thread* claim();
// Gives it back if the creation failed.
void retire(Thread& thread);
// First thing in the new thread.
void begin(Thread& thread, format::Origin origin, format::BirthId birth);

// The state to record into, or null if the call is not to be recorded.
Thread* open_slowly(uintptr_t scope);
void take_deferred(Thread& thread);

// For when no interrupted Scope of this thread will ever resume, as in exit().
void abandon_scopes();

// The thread behind each pthread_t, with `joined` set once a join has returned it.
constexpr uint64_t joined = uint64_t{1} << 32;
std::atomic<uint64_t>* entry_of(pthread_t handle);

}  // namespace threads

// Every record is written inside one of these. None is open while the program's call blocks.
class Scope {
 public:
  [[gnu::always_inline]] Scope() : thread_(threads::current) {
    const auto here = reinterpret_cast<uintptr_t>(__builtin_frame_address(0));
    if (thread_ != nullptr && thread_->is_ready(threads::process->key.load(relaxed))) [[likely]] {
      thread_->open_scope.store(here, relaxed);
    } else {
      thread_ = threads::open_slowly(here);
    }
    support::handler_fence();
  }

  // For the current thread, if it is_ready().
  [[gnu::always_inline]] explicit Scope(Thread& thread) : thread_(&thread) {
    thread.open_scope.store(reinterpret_cast<uintptr_t>(__builtin_frame_address(0)), relaxed);
    support::handler_fence();
  }

  [[gnu::always_inline]] ~Scope() {
    if (thread_ == nullptr) return;
    support::handler_fence();
    thread_->open_scope.store(0, relaxed);
    support::handler_fence();
    if (thread_->has_deferred.load(relaxed)) [[unlikely]] {
      threads::take_deferred(*thread_);
    }
  }

  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;

  explicit operator bool() const { return thread_ != nullptr; }
  Thread& operator*() const { return *thread_; }
  Thread* operator->() const { return thread_; }

 private:
  static constexpr auto relaxed = std::memory_order_relaxed;
  Thread* thread_;
};

// Takes the next number of a counter that threads advance at the same time. A lane's numbers must
// rise, so whatever a signal handler has recorded meanwhile is written first.
inline uint32_t take_number(Thread& thread, std::atomic<uint32_t>& order) {
  for (uint32_t number = order.load(std::memory_order_relaxed);;) {
    support::handler_fence();
    if (thread.has_deferred.load(std::memory_order_relaxed)) [[unlikely]] {
      threads::take_deferred(thread);
    }
    if (order.compare_exchange_weak(number, number + 1)) return number;
  }
}

}  // namespace unknot::trace
