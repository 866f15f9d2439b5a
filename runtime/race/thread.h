// The race detector's state for each thread: its vector clock, and the locks that it has held.
#pragma once

#include <span>

#include "runtime/race/shadow.h"
#include "runtime/support/system.h"
#include "runtime/trace/format.h"
#include "runtime/trace/unwinder.h"

namespace unknot::race {

struct Locks {
  static constexpr size_t named = 3;

  Epoch since = 0;
  uint32_t count = 0;
  uint32_t shared = 0;  // a bit for each of the innermost that is held for reading
  std::array<format::ObjectId, named> innermost{};
};

struct Thread {
  // The last plain load. If its bytes turn out to be an atomic variable it was an acquire, which takes
  // effect at the thread's next step: a hook runs before the load, and so too early to know what it saw.
  const Granule* loaded;
  uintptr_t loaded_address;
  uint8_t loaded_bytes;
  // Nonzero while nothing is checked: before the process has a second thread, or inside the allocator.
  std::atomic<uint8_t> pauses;
  // A bit of `pauses` that is no pause: the thread has asked for a marked section, and is not yet inside.
  static constexpr uint8_t in_protocol = 0x80;
  uint64_t time;  // the slot and epoch, as in a Cell
  Slot slot;
  format::ThreadId id;
  uint8_t next_victim;
  std::array<patch::Access, 4> recent_loads;  // with their addresses below; see access.cc
  std::array<uintptr_t, 4> recent_addresses;
  uint64_t recent_count;

  struct Held {
    format::ObjectId lock;
    bool is_shared;
  };
  std::array<Held, 64> held;  // the outermost, if there are more
  uint32_t held_count;
  uint32_t history_count;

  bool has_ended;
  uintptr_t stack_start;  // with the thread-local variables at its top
  size_t stack_size;
  // Its stack when it last created a thread, which is how most local variables come to be shared.
  std::array<trace::unwinder::Return, 8> frames;
  std::array<Locks, 64> early_history;
  std::array<Epoch, most_slots> clock;  // what it has seen of each slot
  std::array<Locks, 448> later_history;

  // A ring, in two parts, so that a thread with a short life touches one page.
  static constexpr size_t history_size = 512;
  Locks& history(size_t index) {
    return index < early_history.size() ? early_history[index] : later_history[index - early_history.size()];
  }

  Epoch& seen(Slot other) { return clock[static_cast<size_t>(other)]; }
  Epoch epoch() { return seen(slot); }
  bool is_after(Cell cell) { return cell.epoch() <= seen(cell.slot()); }
};

namespace threads {

extern UNKNOT_THREAD_LOCAL Thread* current;

// The length of a vector clock.
extern constinit std::atomic<uint32_t> slots_used;

// The calling thread is alone in the process: at the start, or after a fork.
void start_first();

// State for the child of `creator`, or null.
Thread* claim(Thread& creator, format::ThreadId id);
void begin(Thread& thread);
void end(Thread& thread);

// For a thread that we did not see created: it is taken to come after all that has happened so far.
// Null if the calling thread has ended, or cannot be followed.
Thread* adopt();

// Makes all that has happened so far come before the thread's next access.
void follow_everyone(Thread& thread);

// Begins a new epoch.
void tick(Thread& thread);

// After `held` has changed.
void note_locks(Thread& thread);

const Thread& in_slot(Slot slot);
format::ThreadId author_of(Cell cell);
const Thread* owner_of_stack(uintptr_t address);

// Null if that is too long ago.
const Locks* locks_at(Slot slot, Epoch epoch);

}  // namespace threads

// Keeps signal handlers and asynchronous cancellation away while the thread holds one of our spinlocks.
class Undisturbed {
 public:
  Undisturbed() {
    ++state.depth;
    support::handler_fence();
    if (state.is_cancellable && state.depth == 1) [[unlikely]] {
      hold_cancellation();
    }
  }
  ~Undisturbed() {
    support::handler_fence();
    if (--state.depth == 0 && state.held_signals != 0) [[unlikely]] {
      const uint64_t signals = state.held_signals;
      state.held_signals = 0;
      support::system_call(SYS_rt_sigprocmask, SIG_UNBLOCK, &signals, 0, sizeof signals);
    }
  }
  Undisturbed(const Undisturbed&) = delete;
  Undisturbed& operator=(const Undisturbed&) = delete;

  struct State {
    int depth;
    bool is_cancellable;    // asynchronously
    uint64_t held_signals;  // blocked and pending until the depth is zero again
  };
  static UNKNOT_THREAD_LOCAL State state;

 private:
  static void hold_cancellation();
};

// For critical sections of a few instructions. A lock that was held at a fork is free in the child.
class SpinLock {
 public:
  class Guard {
   public:
    explicit Guard(SpinLock& lock) : lock_(lock) {
      if (lock_.word_.exchange(generation, std::memory_order_acquire) == generation) lock_.wait();
    }
    ~Guard() { lock_.word_.store(0, std::memory_order_release); }
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;

   private:
    Undisturbed undisturbed_;
    SpinLock& lock_;
  };

  static constinit uint32_t generation;

 private:
  void wait();

  std::atomic<uint32_t> word_;
};

}  // namespace unknot::race
