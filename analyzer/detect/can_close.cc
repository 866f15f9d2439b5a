#include "analyzer/detect/can_close.h"

#include <algorithm>

namespace unknot::detect {
namespace {

using model::Clock;
using model::Epoch;
using model::Moment;
using model::Request;
using model::Requests;
using model::Span;

// The current choice of one moment for each request.
class Choice {
 public:
  Choice(const Requests& requests, Cycle cycle) : requests_(requests), cycle_(cycle) {
    for (const Request* request : cycle) left_.emplace_back(request->moments);
  }

  size_t size() const { return cycle_.size(); }
  ThreadId thread(size_t i) const { return cycle_[i]->thread; }
  Epoch epoch(size_t i) const { return left_[i].front().epoch; }
  const Clock& clock(size_t i) const { return requests_.clocks[left_[i].front().clock]; }

  // False if the request has no moment after that epoch.
  bool move_past(size_t i, Epoch over) {
    left_[i] = {std::ranges::upper_bound(left_[i], over, {}, &Moment::epoch), left_[i].end()};
    return !left_[i].empty();
  }

  bool is_inside(size_t i, const Span& span) const {
    const bool began =
        span.thread == thread(i) ? span.start <= epoch(i) : span.start <= clock(i)[span.thread];
    return began && (!span.end || (*span.end)[thread(i)] >= epoch(i));
  }

 private:
  const Requests& requests_;
  Cycle cycle_;
  std::vector<std::span<const Moment>> left_;
};

// A thread that runs wholly inside another's critical section is behind that gate too. Returns such a
// request, if the cycle has another behind the same gate.
std::optional<size_t> find_borrowed_gate(const Requests& requests, Cycle cycle, const Choice& choice,
                                         Budget& budget) {
  budget.spend(requests.spans.size() * choice.size() / 4);
  for (size_t i = 0; i < choice.size(); ++i) {
    for (const Span& span : requests.spans) {
      if (span.thread == choice.thread(i) || !choice.is_inside(i, span)) continue;
      for (size_t j = 0; j < choice.size(); ++j) {
        if (j == i || choice.is_inside(j, span)) continue;
        bool is_gated = std::ranges::any_of(requests.spans, [&](const Span& other) {
          return other.lock == span.lock && choice.is_inside(j, other);
        });
        requests.for_each_held(*cycle[j], [&](const model::Held& held) {
          is_gated |= held.lock == span.lock && held.mode != model::Held::Mode::queued;
        });
        if (is_gated) return i;
      }
    }
  }
  return std::nullopt;
}

}  // namespace

bool are_unordered(const Requests& requests, Cycle cycle, Budget& budget) {
  Choice choice(requests, cycle);
  for (bool moved = true; moved;) {
    moved = false;
    budget.spend(choice.size() * choice.size() / 2);
    for (size_t i = 0; i < choice.size(); ++i) {
      for (size_t j = 0; j < choice.size(); ++j) {
        const Epoch known = i != j ? choice.clock(j)[choice.thread(i)] : 0;
        if (known < choice.epoch(i)) continue;
        if (!choice.move_past(i, known)) return false;
        moved = true;
      }
    }
    if (const auto gated = moved ? std::nullopt : find_borrowed_gate(requests, cycle, choice, budget)) {
      if (!choice.move_past(*gated, choice.epoch(*gated))) return false;
      moved = true;
    }
  }
  return true;
}

SyncPreserving::SyncPreserving(const Requests& requests) : requests_(requests) {
  for (const Span& span : requests.spans) sections_[span.thread].push_back(&span);
}

bool SyncPreserving::can_close(Cycle cycle, Budget& budget) const {
  Choice choice(requests_, cycle);
  Clock before;
  std::unordered_map<ThreadId, size_t> entered;  // how many of each thread's sections are in S
  std::unordered_map<ObjectId, const Span*> latest;
  for (bool grew = true; grew;) {
    grew = false;
    for (size_t i = 0; i < choice.size(); ++i) {
      if (!choice.move_past(i, before[choice.thread(i)])) return false;
      grew |= before.join(choice.clock(i));
      grew |= before.raise(choice.thread(i), choice.epoch(i) - 1);
    }
    budget.spend(sections_.size());
    for (const auto& [thread, sections] : sections_) {
      for (size_t& next = entered[thread]; next < sections.size() && sections[next]->start <= before[thread];
           ++next) {
        budget.spend(1);
        const Span* earlier = sections[next];
        const Span*& last = latest[earlier->lock];
        if (last == nullptr || last->position < earlier->position) std::swap(last, earlier);
        if (earlier != nullptr && earlier->end) grew |= before.join(*earlier->end);
      }
    }
  }
  return true;
}

}  // namespace unknot::detect
