#include "analyzer/trace/turns.h"

#include <algorithm>

namespace unknot::trace {
namespace {

// By distance from the object's next number, so that the order holds across a wrap. A lane leaves the
// heap before `next` passes its number.
auto later_than(uint32_t next) {
  return [next](const auto& a, const auto& b) {
    return static_cast<int32_t>(a.first - next) > static_cast<int32_t>(b.first - next);
  };
}

}  // namespace

uint32_t Turns::first_number(ObjectId barrier) const {
  const auto found = barrier_bases_.find(barrier);
  return found != barrier_bases_.end() ? found->second : 0;
}

void Turns::declare(ObjectId object, uint32_t order, uint16_t visits, bool is_barrier) {
  Turn& turn = turns_[object];
  turn = {order, turn.queue, visits, true, false};
  if (is_barrier && order != 0) barrier_bases_[object] = order;
  if (turn.queue != 0) wake(turn);
}

void Turns::visit(ObjectId object) {
  Turn& turn = turns_[object];
  ++turn.visits;
  if (turn.queue != 0) wake(turn);
}

void Turns::destroy(ObjectId object) {
  Turn& turn = turns_[object];
  turn.is_destroyed = true;
  if (turn.queue == 0) return;
  Queue& queue = queues_[turn.queue];
  for (const Place& place : queue.by_order) queue.others.push_back(place.second);
  queue.by_order.clear();
  wake(turn);
}

void Turns::forget(const ObjectSet& objects) {
  objects.for_each([this](ObjectId id) { turns_[id] = {}; });
  erase_keys(barrier_bases_, objects);
}

bool Turns::has_passed(Milestone milestone) const { return passed_.contains(milestone.key()); }

void Turns::pass(Milestone milestone) {
  passed_.insert(milestone.key());
  const auto [first, last] = at_milestones_.equal_range(milestone.key());
  for (auto parked = first; parked != last; ++parked) ready.push_back(parked->second);
  at_milestones_.erase(first, last);
}

void Turns::park(LaneId lane, ObjectId object, std::optional<uint32_t> order) {
  Turn& turn = turns_[object];
  if (turn.queue == 0 && !free_queues_.empty()) {
    turn.queue = free_queues_.back();
    free_queues_.pop_back();
  } else if (turn.queue == 0) {
    turn.queue = static_cast<uint32_t>(queues_.size());
    queues_.emplace_back();
  }
  Queue& queue = queues_[turn.queue];
  if (order && turn.is_declared) {
    queue.by_order.emplace_back(*order, lane);
    std::push_heap(queue.by_order.begin(), queue.by_order.end(), later_than(turn.next));
  } else {
    queue.others.push_back(lane);
  }
}

uint32_t Turns::shortfall(ObjectId object, uint32_t order) const {
  return turns_[object].is_declared ? order - turns_[object].next : UINT32_MAX / 2;
}

void Turns::withdraw(LaneId lane, ObjectId object) {
  Turn& turn = turns_[object];
  turn.is_declared = true;
  auto& [by_order, others] = queues_[turn.queue];
  std::erase(others, lane);
  std::erase_if(by_order, [lane](const Place& place) { return place.second == lane; });
  std::make_heap(by_order.begin(), by_order.end(), later_than(turn.next));
}

void Turns::wake(Turn& turn) {
  auto& [by_order, others] = queues_[turn.queue];
  for (const LaneId lane : others) ready.push_back(lane);
  others.clear();
  while (!by_order.empty() && is_reached(by_order.front().first, turn.next)) {
    ready.push_back(by_order.front().second);
    std::pop_heap(by_order.begin(), by_order.end(), later_than(turn.next));
    by_order.pop_back();
  }
  if (by_order.empty()) free_queues_.push_back(std::exchange(turn.queue, 0));
}

}  // namespace unknot::trace
