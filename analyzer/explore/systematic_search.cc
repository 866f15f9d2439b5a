// Depth first through the tree of schedules. The path to the last leaf is kept, with the moves that are still
// to be tried at each step. A move that has been tried at a step sleeps in the branches beside it.
//
// With a bound on preemptions there is no reduction, since the schedule that stands for another may lie
// beyond the bound. Then every move within the bound is tried.
#include <bit>

#include "analyzer/base/text.h"
#include "analyzer/explore/reduction.h"
#include "analyzer/explore/search.h"

namespace unknot::explore {
namespace {

using schedule::MoveSet;
using schedule::Step;

constexpr size_t longest_path = 4000;

MoveSet moves_of(SeatId seat) { return schedule::bit_of({seat}) * 0xf; }

class SystematicSearch : public Search {
 public:
  SystematicSearch(const schedule::Rules& rules, uint64_t seed, std::optional<uint32_t> most_preemptions)
      : rules_(rules), luck_(seed), most_preemptions_(most_preemptions) {}

  std::vector<Order> next_batch(uint64_t most) override {
    if (is_done_ || most == 0) return {};
    Order order{{rules_, {.luck = luck_, .pace = schedule::slowest_pace}, points_},
                {.strategy = schedule::StrategyId::search, .spurious_wakeups = 1, .logs_steps = true}};
    for (const Node& node : path_) {
      if ((node.step.marks & Step::forced) == 0) add_turn(order.schedule.turns, {node.step.move});
      const bool sleeps = !most_preemptions_ && node.step.move.way != Way::wake;
      order.put_asleep.push_back(sleeps ? node.tried & ~node.in_vain & ~bit_of(node.step.move) : 0);
    }
    return {order};
  }

  void learn(const Trial& trial, const Glance& /*glance*/) override {
    // Those accesses have been no steps so far, so the tree is another one.
    if (add_points(points_, trial.new_points)) {
      path_.clear();
      doubts_.clear();
      return;
    }
    note_doubts(trial);
    const std::span steps(trial.steps.data(), std::min(trial.steps.size(), longest_path));
    const size_t first_new = std::min(std::max<size_t>(path_.size(), 1) - 1, steps.size());
    path_.resize(steps.size());
    for (size_t at = first_new; at < steps.size(); ++at) {
      path_[at].step = steps[at];
      path_[at].tried |= bit_of(steps[at].move);
      if ((steps[at].marks & Step::in_vain) != 0) path_[at].in_vain |= bit_of(steps[at].move);
    }
    most_preemptions_ ? want_all_within_bound()
                      : want_reversals(steps, first_new, trial.ending == Ending::redundant);
    backtrack();
  }

  Cover cover() const override {
    return !is_done_ || !doubts_.empty() ? Cover::some : was_bounded_ ? Cover::all_within_bound : Cover::all;
  }

  std::string claim(uint64_t schedules) const override {
    const std::string runs = counted(schedules, "run");
    if (!is_done_) {
      const auto open = std::ranges::count_if(path_, [](const Node& node) { return untried(node) != 0; });
      return fmt::format(
          "the search is not complete: it stopped after {}, with branches left at {} of the last schedule's "
          "{} (--schedules raises the budget)",
          runs, open, counted(path_.size(), "step"));
    }
    if (!doubts_.empty())
      return fmt::format("the search ended after {}, but may have missed schedules: {}", runs,
                         listed({doubts_.begin(), doubts_.end()}));
    return fmt::format(
        "every schedule{} was covered, in {}. That assumes {}, this input, clock and random numbers, at most "
        "one spurious wake-up, "
        "and that threads share memory only where races are looked for",
        was_bounded_ ? " with at most " + counted(most_preemptions_.value_or(0), "preemption") : "", runs,
        rules_.buffers_stores ? "x86's store buffers" : "sequential consistency");
  }

 private:
  struct Node {
    Step step;
    MoveSet wanted = 0;
    MoveSet tried = 0;
    MoveSet in_vain = 0;
  };

  static MoveSet untried(const Node& node) {
    return node.wanted & node.step.enabled & ~node.tried &
           (node.step.move.way == Way::wake ? ~MoveSet{0} : ~node.step.asleep);
  }

  void note_doubts(const Trial& trial) {
    const auto is_forced = [](const Step& step) { return (step.marks & Step::forced) != 0; };
    const auto first_forced = std::ranges::find_if(trial.steps, is_forced);
    if (trial.ending == Ending::step_limit ||
        first_forced - trial.steps.begin() > static_cast<long>(longest_path))
      doubts_.insert("a schedule is too long");
    if (!std::all_of(first_forced, trial.steps.end(), is_forced))
      doubts_.insert("threads got out of loops that only chance can end");
    if (trial.result.diverged_at != 0)
      doubts_.insert("the program does not repeat itself under one schedule");
    if (trial.result.seats > schedule::most_searched_seats) {
      doubts_.insert(fmt::format("there are more than {} threads", schedule::most_searched_seats));
    } else if (trial.result.is_unsearched || trial.result.unruly != format::Set<schedule::Unruly>()) {
      doubts_.insert(
          "signals, timers, calls that block in the kernel, or stores before a library call are not varied");
    }
  }

  void want_reversals(std::span<const Step> steps, size_t first_new, bool is_cut_short) {
    for (const auto& [at, moves] : demands_of(steps, first_new)) {
      Node& node = path_[at];
      const MoveSet possible = moves & node.step.enabled;
      if ((possible & (node.wanted | (node.tried & ~node.in_vain) | node.step.asleep)) != 0) continue;
      node.wanted |= possible != 0 ? MoveSet{1} << std::countr_zero(possible) : node.step.enabled;
    }
    // A move that a step makes impossible, as a signal does a timeout, shows in no race.
    std::optional<MoveSet> enabled_next = is_cut_short ? std::nullopt : std::optional<MoveSet>(0);
    for (size_t at = steps.size(); at-- != 0;) {
      const bool is_choice_of_waiter = steps[at].move.way == Way::wake;
      path_[at].wanted |= steps[at].enabled & ~(is_choice_of_waiter ? 0 : enabled_next.value_or(~MoveSet{0}));
      if (!is_choice_of_waiter) enabled_next = steps[at].enabled;
    }
  }

  void want_all_within_bound() {
    uint32_t preemptions = 0;
    const Step* last = nullptr;
    for (Node& node : path_) {
      const bool is_choice_of_waiter = node.step.move.way == Way::wake;
      const bool can_go_on = !is_choice_of_waiter && last != nullptr &&
                             (node.step.enabled & bit_of(Move{last->move.seat})) != 0 &&
                             last->operation.action != Action::yield;
      const MoveSet free = can_go_on ? moves_of(last->move.seat) : ~MoveSet{0};
      node.wanted = preemptions < most_preemptions_ ? node.step.enabled : node.step.enabled & free;
      was_bounded_ |= node.wanted != node.step.enabled;
      preemptions += (bit_of(node.step.move) & free) == 0 ? 1 : 0;
      if (!is_choice_of_waiter) last = &node.step;
    }
  }

  void backtrack() {
    while (!path_.empty() && untried(path_.back()) == 0) path_.pop_back();
    is_done_ = path_.empty();
    if (is_done_) return;
    Node& node = path_.back();
    const int bit = std::countr_zero(untried(node));
    node.step.move = {static_cast<SeatId>(bit / 4),
                      node.step.move.way == Way::wake ? Way::wake : static_cast<Way>(bit % 4)};
    node.tried |= MoveSet{1} << bit;
  }

  schedule::Rules rules_;
  uint32_t luck_;
  std::optional<uint32_t> most_preemptions_;
  std::vector<Point> points_;
  std::vector<Node> path_;
  std::set<std::string> doubts_;
  bool is_done_ = false;
  bool was_bounded_ = false;
};

}  // namespace

std::unique_ptr<Search> search_systematically(const schedule::Rules& rules, uint64_t seed,
                                              std::optional<uint32_t> most_preemptions) {
  return std::make_unique<SystematicSearch>(rules, seed, most_preemptions);
}

}  // namespace unknot::explore
