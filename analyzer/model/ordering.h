// What must come before what, in every schedule of a trace's events.
//
// Create, join, barriers, once, signal-to-wake and the hand-off of a signalling semaphore order events.
// Passing a mutex from one thread to the next does not, with two exceptions: the two acquisitions were
// ordered already, or the first section signalled a condition variable, so that the second may have
// seen its predicate and had no need to wait. In a trace with memory events, a write comes before the
// read that saw it, and those exceptions are left to the sync-preserving check.
#pragma once

#include <deque>

#include "analyzer/model/clock.h"
#include "analyzer/model/model.h"

namespace unknot::model {

// A critical section. Its `end` knows all that the holder knew at the release, its own epoch included.
struct Span {
  ObjectId lock{};
  ThreadId thread{};
  Epoch start = 0;
  Position position = 0;
  std::optional<Clock> end;
};

class Ordering {
 public:
  struct Now {
    Clock clock;  // of the other threads
    Epoch epoch = 1;
    uint64_t version = 0;  // rises when `clock` changes
  };

  Ordering(const Model& first_pass, const Holdings& holdings)
      : first_pass_(first_pass), holdings_(holdings) {}

  void make_room() { threads_.grow_to(first_pass_.catalog().threads.size()); }

  // Each after Holdings has had the event. `hold` is the new hold, if any.
  void on_acquire(const Event& event, Hold* hold);
  void on_release(const Event& event, const Holdings::Release& release);
  void on_other(const Event& event);

  // Makes the thread's next event one that can be told from those before it.
  void tick(ThreadId thread) { ++threads_[thread].epoch; }

  const Now& operator[](ThreadId thread) const { return threads_[thread]; }

  void spare(ObjectSet& dead) const {
    for (const Span& span : spans_) dead.erase(span.lock);
  }
  void forget(const ObjectSet& objects) { erase_keys(objects_, objects); }

  // With memory events, every critical section, in trace order. Otherwise those that other threads'
  // events lie inside, as when a lock is held from a create to the join.
  std::vector<Span> take_spans();

 private:
  struct Published {
    Epoch start;
    bool is_shared;
    Clock end;
  };
  struct Object {
    Clock clock;
    std::deque<Clock> posts;  // of a semaphore, oldest first
    uint64_t takes = 0;
    std::map<ThreadId, std::deque<Published>> sections;  // in which the holder was followed
    std::shared_ptr<Clock> round;
    uint32_t arrived = 0;
  };

  void send(ThreadId thread, Clock& to);
  void receive(ThreadId thread, const Clock& from);
  void take(const Event& event);
  void post(const Event& event);
  void follow_sections(ThreadId thread, const Object& lock, bool is_shared);
  void close_section(ThreadId thread, const Hold& hold);
  void arrive(const Event& event);
  bool is_exact() const { return first_pass_.catalog().has_memory_events; }

  const Model& first_pass_;
  const Holdings& holdings_;
  IdVector<ThreadId, Now> threads_;
  std::unordered_map<ObjectId, Object> objects_;
  std::unordered_map<uint64_t, Clock> births_;
  std::unordered_map<uint64_t, Clock> writes_;
  std::unordered_map<ThreadId, Clock> cancels_;
  std::unordered_map<ThreadId, std::shared_ptr<Clock>> rounds_;
  std::unordered_multimap<pid_t, ThreadId> threads_by_pid_;
  std::unordered_map<ThreadId, Epoch> last_receipt_;
  std::vector<Span> spans_;
};

}  // namespace unknot::model
