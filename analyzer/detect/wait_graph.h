// Which threads wait for ever, and for whom.
#pragma once

#include "analyzer/detect/finding.h"
#include "analyzer/model/model.h"

namespace unknot::detect {

// A thread cannot go on until `thread` does.
struct Blocker {
  ThreadId thread{};
  ObjectId lock{};         // none for a join
  SiteId site{};           // where `thread` took it
  bool is_queued = false;  // `thread` does not hold it, but is a writer ahead in the queue
};

struct WaitEdge {
  ThreadId waiter{};
  Blocker blocker;
};

class WaitGraph {
 public:
  // A wait through a semaphore counts only in a process that was seen stuck, since anyone may post.
  WaitGraph(const model::Model& model, const trace::Source& source);

  // One cycle for each knot of threads.
  const std::vector<std::vector<WaitEdge>>& cycles() const { return cycles_; }

  // Waits for a lock whose owner has ended.
  const std::vector<WaitEdge>& abandoned() const { return abandoned_; }

  bool has_knot() const { return !cycles_.empty() || !abandoned_.empty(); }

  // All threads that are in a wait, and those of them whose process is stuck.
  const std::vector<ThreadId>& waiters() const { return waiters_; }
  const std::vector<ThreadId>& sleepers() const { return sleepers_; }

  std::span<const Blocker> blockers_of(ThreadId waiter) const;

  // The threads that wait for one of `roots`, directly or not, nearest first.
  std::vector<WaitEdge> behind(std::span<const ThreadId> roots) const;

 private:
  void add_edges(ThreadId waiter, const model::Wait& wait);
  void add_edge(ThreadId waiter, const Blocker& blocker);
  void add_holders(ThreadId waiter, ObjectId lock, bool wants_shared);
  bool has_ended(ThreadId owner, ThreadId waiter) const;
  void find_cycles();

  const model::Model& model_;
  const trace::Source& source_;
  std::map<ThreadId, std::vector<Blocker>> blockers_;
  std::multimap<ThreadId, WaitEdge> by_blocker_;
  std::unordered_map<ObjectId, std::vector<model::Holder>> holders_;
  std::vector<std::vector<WaitEdge>> cycles_;
  std::vector<WaitEdge> abandoned_;
  std::vector<ThreadId> waiters_;
  std::vector<ThreadId> sleepers_;
};

// "waits for left", "waits for T2 to end".
std::string describe_wait(const model::Model& model, ThreadId thread);

// The step that shows the thread's wait.
Step wait_step(const model::Model& model, ThreadId thread);

// The wait of a thread that is known to have one.
const model::Wait& wait_of(const model::Model& model, ThreadId thread);

}  // namespace unknot::detect
