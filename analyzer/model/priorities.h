// Waits in which priorities mattered. Costs nothing until two threads differ in priority.
#pragma once

#include <map>

#include "analyzer/model/thread.h"

namespace unknot::model {

// One thread's wait for a lock that another held.
struct Link {
  ThreadId waiter{};
  SiteId wait_site{};
  ObjectId lock{};
  ThreadId owner{};
  SiteId owner_site{};
  int owner_priority = 0;  // real-time, with any ceiling and what it inherited from other threads
};

// All the times that a real-time thread was held up in one way. The details are those of the longest.
struct Inversion {
  int priority = 0;
  std::vector<Link> chain;  // from the real-time thread to the owner that did not inherit
  std::vector<std::pair<ThreadId, int>> between;
  Nanoseconds longest = 0;
  Nanoseconds total = 0;
  uint64_t count = 0;
  std::pair<ThreadId, Nanoseconds> last_instance;
};

// The most and the least urgent user of a lock.
struct Sharing {
  struct User {
    ThreadId thread{};
    SiteId site{};
    Priority priority;
  };
  User high;
  User low;

  bool is_uneven() const { return high.thread != low.thread && high.priority.rank() != low.priority.rank(); }
};

class Priorities {
 public:
  Priorities(const Catalog& catalog, const Holdings& holdings, const IdVector<ThreadId, Thread>& threads)
      : catalog_(catalog), holdings_(holdings), threads_(threads) {}

  bool matter() const { return matter_; }

  void on_change(ThreadId thread);
  // The rest only if they matter().
  void on_block(ThreadId thread, const Wait& wait);
  void on_acquire(const Event& event);
  void on_wait_end(ThreadId thread, Nanoseconds time);

  void spare(ObjectSet& dead) const;
  void forget(const ObjectSet& objects) { erase_keys(sharing_, objects); }

  const auto& inversions() const { return inversions_; }
  const std::map<ObjectId, Sharing>& sharing() const { return sharing_; }

 private:
  struct Delay {
    Wait wait;
    Nanoseconds until = UINT64_MAX;
    int priority = 0;
    std::vector<Link> links{};  // one for each owner meanwhile
  };

  int priority_as_owner(ThreadId thread) const;
  int priority_as_waiter(ThreadId thread) const;
  void add_owner(ThreadId waiter, Delay& delay, const Holder& holder) const;
  void follow(const Delay& first, const Delay& delay, Nanoseconds since, Nanoseconds until,
              std::vector<Link>& chain);
  void record(const Delay& first, const std::vector<Link>& chain, Nanoseconds since, Nanoseconds until);

  const Catalog& catalog_;
  const Holdings& holdings_;
  const IdVector<ThreadId, Thread>& threads_;
  std::optional<int> first_rank_;
  bool matter_ = false;
  std::map<ThreadId, Delay> current_;
  std::unordered_map<ThreadId, std::vector<Delay>> past_;  // the last few of each thread
  std::map<std::pair<SiteId, SiteId>, Inversion> inversions_;
  std::map<ObjectId, Sharing> sharing_;
};

}  // namespace unknot::model
