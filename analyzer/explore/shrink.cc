// Delta debugging over turns. A stretch of them is cut out, or regrouped so that each thread has one turn in
// it; the result is followed loosely and finished plainly, and what really ran is the next candidate.
#include "analyzer/explore/shrink.h"

#include <map>

namespace unknot::explore {
namespace {

constexpr int64_t most_runs = 400;
constexpr int64_t most_steps = 3'000'000;
constexpr uint32_t rounds_while_shrinking = 100;

using Turns = std::vector<Turn>;

auto cost_of(const Schedule& schedule) {
  const auto spurious =
      std::ranges::count(schedule.turns, Way::spurious, [](const Turn& turn) { return turn.move.way; });
  return std::tuple(spurious, schedule.switches(), schedule.steps());
}

// By each thread's first turn in the stretch, or by its last.
Turns regrouped(Turns turns, size_t first, size_t end, bool by_last) {
  std::map<SeatId, size_t> places;
  for (size_t i = first; i < end; ++i)
    places[turns[i].move.seat] =
        by_last || !places.contains(turns[i].move.seat) ? i : places[turns[i].move.seat];
  std::stable_sort(turns.data() + first, turns.data() + end,
                   [&](const Turn& a, const Turn& b) { return places[a.move.seat] < places[b.move.seat]; });
  return turns;
}

Turns without(Turns turns, size_t first, size_t end) {
  turns.erase(turns.begin() + static_cast<long>(first), turns.begin() + static_cast<long>(end));
  return turns;
}

bool is_access(Action action) { return action >= Action::read && action <= Action::breathe; }

class Shrinker {
 public:
  Shrinker(Worker& worker, Schedule schedule, const Test& fails, const Condition& should_stop)
      : worker_(worker), best_(std::move(schedule)), fails_(fails), should_stop_(should_stop) {}

  Schedule run(bool may_drop_accesses) {
    for (size_t kept = 0;
         kept < best_.turns.size() && !attempt(without(best_.turns, kept, best_.turns.size()));
         kept = 2 * kept + 1) {
    }
    for (bool has_improved = true; has_improved && has_budget();) {
      const auto before = cost_of(best_);
      for (size_t length = best_.turns.size(); length != 0; length = length > 6 ? length / 2 : length - 1)
        sweep(length);
      has_improved = cost_of(best_) < before;
    }
    if (best_.rules.is_endless) cut_laps();
    if (may_drop_accesses) drop_accesses();
    return best_;
  }

 private:
  bool has_budget() const { return runs_ < most_runs && steps_ < most_steps && !should_stop_(); }

  std::optional<Trial> try_out(const Schedule& candidate, bool logs_steps = false) {
    Order order{candidate,
                {.is_loose = true, .siege_rounds = rounds_while_shrinking, .logs_steps = logs_steps}};
    // A candidate that no longer fails may not end either.
    order.schedule.rules.most_steps =
        std::min<uint64_t>(candidate.rules.most_steps, 4 * best_.steps() + 5000);
    Trial trial = worker_.run(order, should_stop_);
    ++runs_;
    steps_ += trial.result.steps;
    trial.schedule.rules = candidate.rules;
    return trial.ending != Ending::abandoned && fails_(trial) ? std::optional(std::move(trial))
                                                              : std::nullopt;
  }

  bool attempt(const Turns& turns) {
    Schedule candidate{best_.rules, best_.circumstances, best_.points};
    for (const Turn& turn : turns) add_turn(candidate.turns, turn);
    if (candidate.turns == best_.turns || !has_budget()) return false;
    std::optional<Trial> trial = try_out(candidate);
    if (!trial || cost_of(trial->schedule) >= cost_of(best_)) return false;
    best_ = std::move(trial->schedule);
    return true;
  }

  void sweep(size_t length) {
    for (size_t first = 0; first + length <= best_.turns.size() && has_budget();) {
      const size_t end = first + length;
      Turns lengthened = length == 1 ? best_.turns : Turns();
      if (length == 1) lengthened[first].count = UINT32_MAX;
      const bool has_improved = length == 1
                                    ? attempt(without(best_.turns, first, end)) ||
                                          (best_.turns[first].move.way == Way::run && attempt(lengthened))
                                    : attempt(regrouped(best_.turns, first, end, false)) ||
                                          attempt(regrouped(best_.turns, first, end, true)) ||
                                          attempt(without(best_.turns, first, end));
      if (!has_improved) first += length > 6 ? length / 2 : 1;
    }
  }

  // A long turn in an endless loop has many laps, of a length that we do not know.
  void cut_laps() {
    constexpr uint32_t longest_lap = 24;
    for (size_t index = 0; index < best_.turns.size(); ++index) {
      Turns turns = best_.turns;
      const uint32_t most = std::min(turns[index].count / 2, longest_lap);
      for (turns[index].count = 3; turns[index].count <= most && !attempt(turns);) ++turns[index].count;
    }
  }

  void drop_accesses() {
    const std::optional<Trial> logged =
        best_.rules.buffers_stores || best_.rules.obeys_priorities || should_stop_() ? std::nullopt
                                                                                     : try_out(best_, true);
    if (!logged || logged->steps.size() != logged->result.steps) return;
    Schedule candidate{best_.rules, best_.circumstances};
    candidate.circumstances.switches_at_accesses = false;
    for (const schedule::Step& step : logged->steps) {
      if (!is_access(step.operation.action)) add_turn(candidate.turns, {step.move});
    }
    if (std::optional<Trial> trial = try_out(candidate); trial && cost_of(trial->schedule) <= cost_of(best_))
      best_ = std::move(trial->schedule);
  }

  Worker& worker_;
  Schedule best_;
  const Test& fails_;
  const Condition& should_stop_;
  int64_t runs_ = 0;
  int64_t steps_ = 0;
};

}  // namespace

Schedule shrink(Worker& worker, Schedule schedule, const Test& fails, bool may_drop_accesses,
                const Condition& should_stop) {
  return Shrinker(worker, std::move(schedule), fails, should_stop).run(may_drop_accesses);
}

}  // namespace unknot::explore
