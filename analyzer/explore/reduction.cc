#include "analyzer/explore/reduction.h"

namespace unknot::explore {
namespace {

using namespace schedule;

// A thread is one actor, and its store buffer another. Entries are step numbers, from 1.
using Clock = std::array<uint32_t, 2 * most_searched_seats>;

void join(Clock& into, const Clock& from) {
  for (size_t i = 0; i < into.size(); ++i) into[i] = std::max(into[i], from[i]);
}

class Races {
 public:
  explicit Races(std::span<const Step> steps) : steps_(steps) {}

  std::vector<Demand> find(size_t first_new) {
    for (size_t at = 0; at < steps_.size(); ++at) take(at, at >= first_new);
    return std::move(demands_);
  }

 private:
  bool is_before(size_t step, const Clock& clock) const { return clock[actors_[step]] > step; }

  bool conflicts(const Step& earlier, const Step& later) const {
    if ((earlier.marks & Step::in_vain) != 0 || earlier.move.way == Way::wake) return false;
    return ((earlier.marks | later.marks) & Step::broad) != 0 || conflict(earlier.operation, later.operation);
  }

  static bool could_not_precede(const Step& later, const Step& earlier) {
    if (later.operation.action != Action::lock) return false;
    const Key lock = later.operation.object;
    return earlier.operation.released == lock ||
           (earlier.operation.object == lock && (earlier.marks & Step::was_closed) != 0);
  }

  void take(size_t at, bool is_new) {
    const Step& step = steps_[at];
    const bool is_choice_of_waiter = step.move.way == Way::wake && at != 0;
    const size_t actor = is_choice_of_waiter ? actors_.back()
                                             : 2 * (raw(step.move.seat) % most_searched_seats) +
                                                   (step.move.way == Way::drain ? 1 : 0);
    actors_.push_back(actor);
    Clock clock = latest_[actor];
    // An acquisition that was woken comes after the release, but might have come before the earlier
    // acquisition.
    const bool is_retry = clock[actor] != 0 && (steps_[clock[actor] - 1].marks & Step::in_vain) != 0;
    for (const uint32_t cause : step.causes) {
      if (cause != 0 && cause <= at && !is_retry) join(clock, clocks_[cause - 1]);
    }
    Clock all = clock;
    const Clock own = clock;
    for (size_t earlier = at; earlier-- != 0 && !is_choice_of_waiter;) {
      if (is_before(earlier, clock) || !conflicts(steps_[earlier], step)) continue;
      join(all, clocks_[earlier]);
      if (could_not_precede(step, steps_[earlier])) continue;
      if (is_new) demands_.push_back({earlier, leaders(earlier, at, clock)});
      join(clock, clocks_[earlier]);
    }
    clocks_.push_back((step.marks & Step::in_vain) != 0 ? own : all);
    clocks_.back()[actor] = at + 1;
    latest_[actor] = clocks_.back();
  }

  // The moves that can come first among the steps between the two that do not depend on the first, and the
  // second.
  MoveSet leaders(size_t first, size_t second, const Clock& seconds_clock) const {
    MoveSet moves = 0;
    uint64_t seen = 0;
    for (size_t at = first + 1; at <= second; ++at) {
      const Clock& clock = at == second ? seconds_clock : clocks_[at];
      const size_t actor = actors_[at];
      if (is_before(first, clock) || (seen >> actor & 1) != 0) continue;
      seen |= uint64_t{1} << actor;
      bool leads = true;
      for (size_t other = 0; other < clock.size(); ++other) leads &= other == actor || clock[other] <= first;
      if (leads) moves |= bit_of(steps_[at].move);
    }
    return moves;
  }

  std::span<const Step> steps_;
  std::vector<size_t> actors_;
  std::vector<Clock> clocks_;
  std::array<Clock, 2 * most_searched_seats> latest_{};
  std::vector<Demand> demands_;
};

}  // namespace

std::vector<Demand> demands_of(std::span<const Step> steps, size_t first_new) {
  return Races(steps).find(first_new);
}

}  // namespace unknot::explore
