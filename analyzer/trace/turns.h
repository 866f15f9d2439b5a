// Decides whether an event's turn has come, and keeps the lanes whose next event's has not.
#pragma once

#include <deque>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include "analyzer/trace/source.h"

namespace unknot::trace {

enum class LaneId : uint32_t {};

// Something other than an object's number that an event may have to wait for.
struct Milestone {
  enum Kind : uint8_t { birth, finish };
  Kind kind;
  uint32_t id;

  uint64_t key() const { return uint64_t{kind} << 32 | id; }
};

class Turns {
 public:
  void grow_to(size_t objects) { turns_.grow_to(objects); }

  // Numbers wrap round.
  static bool is_reached(uint32_t wanted, uint32_t next) { return static_cast<int32_t>(next - wanted) >= 0; }

  // Whether the object's events before `order` have all been read.
  bool has_come(ObjectId object, uint32_t order) const {
    return turns_[object].is_declared && is_reached(order, turns_[object].next);
  }
  bool has_visits(ObjectId object, uint32_t count) const {
    return turns_[object].is_declared && static_cast<int16_t>(turns_[object].visits - count) >= 0;
  }
  bool is_declared(ObjectId object) const { return turns_[object].is_declared; }
  bool is_destroyed(ObjectId object) const { return turns_[object].is_destroyed; }
  uint32_t first_number(ObjectId barrier) const;

  void declare(ObjectId object, uint32_t order, uint16_t visits, bool is_barrier);
  void visit(ObjectId object);
  void destroy(ObjectId object);
  void forget(const ObjectSet& objects);
  void take(ObjectId object, uint32_t order) {
    Turn& turn = turns_[object];
    if (is_reached(turn.next, order)) turn.next = order + 1;
    if (turn.queue != 0) wake(turn);
  }

  bool has_passed(Milestone milestone) const;
  void pass(Milestone milestone);

  // A parked lane becomes ready again when what it waits for may have happened.
  void park(LaneId lane, ObjectId object, std::optional<uint32_t> order);
  void park(LaneId lane, Milestone milestone) { at_milestones_.emplace(milestone.key(), lane); }

  // How many of the object's events are missing before `order`.
  uint32_t shortfall(ObjectId object, uint32_t order) const;

  // For giving up on an event that will never be read.
  void withdraw(LaneId lane, ObjectId object);
  void forgive_visits(ObjectId object, uint32_t count) {
    turns_[object].visits = static_cast<uint16_t>(count);
  }

  std::deque<LaneId> ready;

 private:
  struct Turn {
    uint32_t next = 0;
    uint32_t queue = 0;  // an index into queues_
    uint16_t visits = 0;
    bool is_declared = false;
    bool is_destroyed = false;
  };
  using Place = std::pair<uint32_t, LaneId>;
  struct Queue {
    std::vector<Place> by_order;  // a heap, with the lowest number on top
    std::vector<LaneId> others;
  };

  void wake(Turn& turn);

  IdVector<ObjectId, Turn> turns_;
  std::vector<Queue> queues_{1};
  std::vector<uint32_t> free_queues_;
  std::unordered_map<ObjectId, uint32_t> barrier_bases_;
  std::unordered_set<uint64_t> passed_;
  std::unordered_multimap<uint64_t, LaneId> at_milestones_;
};

}  // namespace unknot::trace
