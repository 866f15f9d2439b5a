// A queue of sleeping threads, and the lock that guards it, in eight bytes.
//
// Each Waiter lives on its thread's stack and sleeps on a futex of its own, so a waker chooses exactly whom
// it wakes, and nobody else can take that wake-up.
//
// A waker takes a waiter off the queue, unlocks the queue, and only then gives the verdict. The waiter can't
// return before that, even past its deadline. So the object that holds the queue is still in use until the
// verdict, and may be destroyed the instant after it.
#pragma once

#include <unknot/core/patience.h>
#include <unknot/core/thread_id.h>

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace unknot::sync::core {

enum class Verdict : uint32_t {
  none,     // not yet; from WaitQueue::wait, the deadline came first
  retry,    // look again
  granted,  // what you waited for is yours
};

enum class Claim : uint8_t {
  ordinary,
  shared,   // a reader
  overdue,  // has been overtaken too often
};

// The alignment frees address bits for WaitQueue, and gives a spinning waiter its own cache line.
class alignas(128) Waiter {
 public:
  Waiter() = default;
  Waiter(const Waiter&) = delete;
  Waiter& operator=(const Waiter&) = delete;

  // For the waiting thread. spin() is true if the verdict came within a few microseconds.
  bool spin() const noexcept;
  WaitResult sleep(const Patience& patience);
  Verdict verdict() const noexcept { return Verdict{state_.load(std::memory_order_acquire) & ~asleep}; }
  void reset() noexcept { state_.store(0, std::memory_order_relaxed); }

  // For the waker, who must not touch the waiter afterwards.
  void wake(Verdict verdict) noexcept;
  // The first half of wake(). Returns the futex that is still to be woken, if any.
  [[nodiscard]] const FutexWord* tell(Verdict verdict) noexcept;

  // A waiter has priority 0 unless it asks to be ranked by its thread's real-time priority. Finding that out
  // takes a system call, which the queue puts off until the order depends on it.
  void ask_for_rank() noexcept;
  // Makes that call now, to keep it out of the queue's lock. Only while off the queue.
  void settle_rank() noexcept;
  void set_rank(int priority) noexcept { priority_ = priority; }

  Claim claim = Claim::ordinary;  // written only while off the queue

 private:
  friend class WaitQueue;
  friend class WakeList;
  static constexpr uint32_t asleep = 4;

  // False if there is a verdict already.
  bool lie_down() noexcept;

  FutexWord state_{0};  // a Verdict, or `asleep`
  // Guarded by the queue's lock. The queue is a ring; `previous_` is null when off it.
  Waiter* next_ = nullptr;
  Waiter* previous_ = nullptr;
  int priority_ = 0;                    // higher goes first
  ThreadId unranked_ = ThreadId::none;  // whose priority is still to be found out
};

// Waiters that have been taken off a queue. Declare it before the WaitQueue::Guard: its destructor grants
// them their wish, in order, and has to run after the queue is unlocked.
class WakeList {
 public:
  WakeList() = default;
  WakeList(const WakeList&) = delete;
  WakeList& operator=(const WakeList&) = delete;
  ~WakeList();

  void add(Waiter& waiter) noexcept;

 private:
  Waiter* first_ = nullptr;
  Waiter** end_ = &first_;
};

class WaitQueue {
 public:
  // Holds the queue's lock, which is for a few instructions only.
  class Guard {
   public:
    explicit Guard(WaitQueue& queue) noexcept;
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;
    ~Guard();

    Waiter* front() const noexcept { return front_; }
    // Whether fewer than `count` are ahead of this waiter; for null, of one that would join now.
    bool is_among_first(const Waiter* waiter, size_t count) const noexcept;

    // Behind, or ahead of, the waiters of equal priority.
    void push_back(Waiter& waiter) noexcept { insert(waiter, false); }
    void push_front(Waiter& waiter) noexcept { insert(waiter, true); }

    // Null if the queue is empty.
    Waiter* pop_front() noexcept;
    // False if a waker got there first.
    bool remove(Waiter& waiter) noexcept;

   private:
    void insert(Waiter& waiter, bool ahead_of_equals) noexcept;

    WaitQueue& queue_;
    Waiter* front_;
    uint64_t stamp_;
  };

  // Takes no lock. Never true while a waiter whose push happened before this call is still queued.
  bool looks_empty() const noexcept { return (word_.load(std::memory_order_relaxed) >> front_shift) == 0; }

  // Sleeps until the queued waiter has its verdict, or else leaves the queue and returns Verdict::none.
  Verdict wait(Waiter& waiter, const Patience& patience);
  // The same, for a lock. That is no cancellation point, but a thread that allows asynchronous cancellation,
  // or calls pthread_exit in a signal handler, is unwound out of it all the same. It then leaves the queue,
  // and `pass_on` gets any verdict that it had been given.
  template <typename PassOn>
  Verdict wait(Waiter& waiter, const Deadline& deadline, PassOn pass_on) {
    struct Cleanup {
      ~Cleanup() {
        const Verdict verdict = is_unwinding ? queue.withdraw(waiter) : Verdict::none;
        if (verdict != Verdict::none) pass_on(verdict);
      }
      WaitQueue& queue;
      Waiter& waiter;
      PassOn pass_on;
      bool is_unwinding = true;
    } cleanup{*this, waiter, pass_on};
    const Verdict verdict = wait(waiter, {deadline});
    cleanup.is_unwinding = false;
    return verdict;
  }
  // Leaves the queue now. A verdict that is already on its way is waited for, and returned.
  Verdict withdraw(Waiter& waiter) noexcept;

 private:
  // Bits 0 and 1 are the lock. Bits 2 to 23 are the id of the last process to take it: after a fork, the
  // waiters and the lock's holder are threads that don't exist, and the child starts with an empty queue.
  // The rest is the first waiter's address, which has 47 bits, the low 7 of them zero.
  static constexpr uint64_t held = 1;
  static constexpr uint64_t contended = 2;
  static constexpr int stamp_shift = 2;
  static constexpr int front_shift = 24;
  static constexpr uint64_t stamp_mask = (uint64_t{1} << front_shift) - (uint64_t{1} << stamp_shift);

  uint64_t lock(uint64_t stamp) noexcept;

  std::atomic<uint64_t> word_{0};
};

}  // namespace unknot::sync::core
