// The history of condition variables, semaphores and futexes: who signals them, holding what, and what
// became of the last signal.
#pragma once

#include <unordered_set>

#include "analyzer/model/thread.h"

namespace unknot::model {

// A lock, and where a thread took it.
struct Section {
  ObjectId lock{};
  SiteId site{};
};

// All the signals on one object from one call stack.
struct SignalSite {
  ThreadId thread{};  // the first
  SiteId site{};
  std::vector<Section> needs;     // taken before every one of them, since that thread's last signal
  std::vector<ObjectId> holds;    // still held at every one
  std::vector<ObjectId> touches;  // taken before any, as far as there are few
  bool touches_more = false;
};

// The waits without a deadline on one object from one call stack, by a thread that held another lock.
struct NestedWait {
  ThreadId thread{};
  SiteId site{};
  Section held;
  bool went_unanswered = false;  // one really waited, and no signal ended it
};

struct Signal {
  ThreadId thread{};
  SiteId site{};
  Position position = 0;
  uint32_t sleepers = 0;  // waiters that no earlier signal had been for
  bool is_broadcast = false;
  ThreadId woke{};
};

struct SignalHistory {
  ObjectId mutex{};  // of the last wait
  uint64_t signals = 0;
  uint64_t takes = 0;     // of a semaphore
  uint32_t waiters = 0;   // of a condition variable or futex
  uint32_t wake_ups = 0;  // signals that found a waiter, who has not returned yet
  Signal last;
  std::optional<std::pair<ThreadId, SiteId>> untimed_wait;  // the first
  std::vector<SignalSite> sites;
  std::vector<NestedWait> nested_waits;
  uint64_t last_hand_off = 0;
};

class Signals {
 public:
  explicit Signals(const Holdings& holdings) : holdings_(holdings) {}

  void on_wait(const Event& event);
  void on_mutex(const Wait& wait, ThreadId thread);
  void on_wake(const Event& event, const Wait& wait);
  void on_signal(const Event& event, const Thread& thread, Position position);
  // A semaphore is asked for, whether or not the thread has to wait.
  void on_request(const Event& event);
  void on_take(ObjectId semaphore) { history_of(semaphore).takes += 1; }
  void on_unanswered(ThreadId thread, const Wait& wait);

  const SignalHistory& operator[](ObjectId object) const;
  const std::unordered_map<ObjectId, SignalHistory>& all() const { return histories_; }

  bool has_signalled(ThreadId thread, ObjectId object) const {
    return last_signals_.contains(pair_key(thread, object));
  }

  // Whether a critical section from this site holds or is followed by a signal. A later holder of the
  // mutex may then have learnt of that signal without waiting for it.
  bool hands_off(Section section) const { return hand_offs_.contains(pair_key(section.lock, section.site)); }
  // The same of any lock that has been forgotten.
  bool has_handed_off(SiteId site) const { return hands_off({ObjectId::none, site}); }

  // Of dead objects that were used alike, one is enough for whatever findings they would give.
  void spare(ObjectSet& dead) const;
  void forget(const ObjectSet& objects);

 private:
  struct LastSignal {
    Position position = 0;
    SiteId site{};
    bool is_broadcast = false;
  };

  SignalHistory& history_of(ObjectId object);
  LastSignal& last_signal(ThreadId thread, ObjectId object);
  std::vector<uint32_t> shape_of(ObjectId object, const SignalHistory& history) const;
  void note_nested(SignalHistory& history, ThreadId thread, SiteId site);
  void note_site(SignalHistory& history, const Event& event, const Thread& thread, Position since);
  void note_hand_off(SignalHistory& history, const Event& event, const Thread& thread);

  const Holdings& holdings_;
  std::unordered_map<ObjectId, SignalHistory> histories_;
  std::unordered_map<uint64_t, LastSignal> last_signals_;  // by thread and object
  std::unordered_set<uint64_t> hand_offs_;
  // Into the two maps, whose look-ups would be most of the cost of a signal.
  std::array<std::pair<ObjectId, SignalHistory*>, 16> recent_histories_{};
  std::array<std::pair<uint64_t, LastSignal*>, 32> recent_signals_{};
  std::vector<Section> passed_;  // scratch
};

}  // namespace unknot::model
