// Where a thread stands.
#pragma once

#include <sched.h>

#include "analyzer/model/holdings.h"

namespace unknot::model {

// Counts the events of the merged stream. Positions of events on one object compare as their times do.
using Position = uint64_t;

struct Wait {
  ObjectId object{};  // none for a join
  ThreadId joinee{};
  ObjectId mutex{};  // of a condition variable
  SiteId site{};
  Flags flags{};
  Nanoseconds since = 0;
  Position position = 0;
  uint32_t turn = 0;  // the object's acquisitions so far and the waiters ahead; at a barrier, the round
  bool is_contended = false;   // it had a holder when the wait began
  bool is_for_signal = false;  // on a condition variable or futex

  bool has_deadline() const { return flags.has(Flag::timed); }
};

struct Priority {
  static constexpr int deadline_policy = 6;

  int policy = SCHED_OTHER;
  int level = 0;
  int nice = 0;

  // Zero unless the policy is a real-time one.
  int realtime() const {
    return policy == deadline_policy ? 100 : policy == SCHED_FIFO || policy == SCHED_RR ? level : 0;
  }
  // Higher is more urgent.
  int rank() const { return realtime() != 0 ? 100 + realtime() : -nice; }
  bool operator==(const Priority&) const = default;
};

// The last few locks that a thread took, whether or not it holds them still.
class RecentLocks {
 public:
  struct Taken {
    ObjectId lock;
    SiteId site;
    Position position;
  };
  static constexpr size_t kept = 8;

  void add(const Taken& taken) { ring_[count_++ % kept] = taken; }
  size_t size() const { return std::min<uint64_t>(count_, kept); }
  const Taken& newest(size_t back = 0) const { return ring_[(count_ - 1 - back) % kept]; }

 private:
  std::array<Taken, kept> ring_{};
  uint64_t count_ = 0;
};

struct Thread {
  enum class Stage : uint8_t { unborn, alive, finished };

  Stage stage = Stage::unborn;
  bool is_joinable = false;  // made by the program, and neither detached nor joined
  bool is_cancelled = false;
  ThreadId creator{};
  SiteId creation{};
  ThreadId joiner{};  // the first that is joining it or has done so
  SiteId join_site{};
  Nanoseconds started = 0;
  Nanoseconds finished = 0;
  std::optional<Wait> wait;
  // A wait for a signal on top of which a handler, or the unwinding of a cancellation, waits for a lock.
  std::optional<Wait> interrupted;
  ObjectId last_barrier{};
  Position left_barrier_at = 0;
  Priority priority;
  std::optional<Priority> requested;  // a change that may have taken effect already
  RecentLocks recent;
};

}  // namespace unknot::model
