// All that the detectors know of a run, built in one pass. Its size follows the threads, the objects
// that are alive and the distinct ways in which they are used, not the number of events.
//
// Dead objects are forgotten in two steps, here and in each part: `spare` takes out of a set those that are
// still needed, and `forget` drops all that is known of the rest.
#pragma once

#include <set>

#include "analyzer/model/incidents.h"
#include "analyzer/model/lock_graph.h"
#include "analyzer/model/priorities.h"
#include "analyzer/model/signals.h"

namespace unknot::model {

// The waits for one lock from one call stack.
struct Contention {
  ObjectId lock{};
  SiteId site{};
  uint64_t count = 0;
  Nanoseconds total = 0;
  Nanoseconds longest = 0;
};

struct Process {
  enum class End : uint8_t { unknown, exited, replaced, reaped };
  End end = End::unknown;
  std::optional<Nanoseconds> ended_at;
};

// Is given the events after the model, and has a say in what is forgotten.
class Follower {
 public:
  virtual ~Follower() = default;
  virtual void apply(std::span<const Event> events) = 0;
  virtual void spare(ObjectSet& dead) = 0;
  virtual void forget(const ObjectSet& objects) = 0;
};

class Model {
 public:
  explicit Model(const Catalog& catalog) : catalog_(catalog) {}
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;

  void apply(std::span<const Event> events);

  // Between batches, for a trace that may be long. Nearly always it does nothing.
  void forget_dead(trace::Source& source);

  void set_follower(Follower* follower) { follower_ = follower; }

  // No more events will come. The waits that are open lasted until `end`, or until the last time in the
  // trace.
  void close(Nanoseconds end = 0);
  Nanoseconds end() const { return end_; }

  const Catalog& catalog() const { return catalog_; }
  const Holdings& holdings() const { return holdings_; }
  const IdVector<ThreadId, Thread>& threads() const { return threads_; }
  const IdVector<ProcessId, Process>& processes() const { return processes_; }
  const LockGraph& lock_graph() const { return lock_graph_; }
  const Signals& signals() const { return signals_; }
  const Priorities& priorities() const { return priorities_; }
  const Incidents& incidents() const { return incidents_; }
  const std::unordered_map<uint64_t, Contention>& contention() const { return contention_; }
  uint64_t event_count() const { return position_; }
  bool was_killed(pid_t child) const { return killed_children_.contains(child); }

  ThreadId thread_with_tid(pid_t tid) const {
    return thread_with_tid_.contains(tid) ? thread_with_tid_.at(tid) : ThreadId::none;
  }

  // Oldest first.
  std::span<const ThreadId> waiters_of(ObjectId object) const;

  // Whether the trace already holds what ends the thread's wait: a post, a signal, a release, a cancel.
  bool is_about_to_wake(ThreadId thread) const;

 private:
  struct Destruction {
    ThreadId thread{};
    SiteId site{};
  };

  void on_acquire(const Event& event);
  void on_release(const Event& event);
  void on_other(const Event& event);
  void on_request(const Event& event);
  void on_life(const Event& event);
  void on_start(const Event& event);
  void on_finish(const Event& event);
  void on_schedule(const Event& event);
  void on_destroy(const Event& event);
  void on_fault(const Event& event);
  void on_odd_release(const Event& event, const Holdings::Release& release);
  void begin_wait(const Event& event);
  void end_wait(const Event& event);
  void bind_mutex(ThreadId thread, Wait& wait, ObjectId mutex);
  void note_contention(const Event& event, const Wait& wait);
  void check_alive(const Event& event);
  void end_process(pid_t pid, Process::End end);
  void note_joiner(const Event& event);
  void settle_suspicion(ThreadId first_waiter, bool was_cut_short);
  bool is_beside(ThreadId one, ThreadId other) const;
  bool check_holders(const Event& destroy);
  void check_waiters(const Event& destroy);
  void check_held_over(const Event& event, ThreadId awaited, SiteId site);
  bool is_leaving(ThreadId waiter, const Wait& wait, const Event& destroy) const;
  void spare_for_threads(ObjectSet& dead) const;
  void spare_most_contended(ObjectSet& dead) const;

  const Catalog& catalog_;
  Follower* follower_ = nullptr;
  Holdings holdings_{catalog_};
  IdVector<ThreadId, Thread> threads_;
  IdVector<ProcessId, Process> processes_;
  LockGraph lock_graph_;
  Signals signals_{holdings_};
  Priorities priorities_{catalog_, holdings_, threads_};
  Incidents incidents_;
  Position position_ = 0;
  Nanoseconds end_ = 0;
  std::unordered_map<ObjectId, std::vector<ThreadId>> waiters_;
  std::unordered_map<ObjectId, uint64_t> arrivals_;
  std::unordered_map<uint64_t, Contention> contention_;  // by lock and site
  IdVector<ObjectId, Destruction> destructions_;
  std::unordered_map<pid_t, ThreadId> thread_with_tid_;
  std::unordered_map<pid_t, ProcessId> process_with_pid_;
  std::unordered_map<uint64_t, ThreadId> unborn_;  // by birth
  std::set<pid_t> killed_children_;
  std::unordered_map<ThreadId, Incident> suspected_;  // waits with two mutexes, by the first waiter
};

}  // namespace unknot::model
