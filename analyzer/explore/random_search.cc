// Draws each schedule's strategy and circumstances from the seed and the schedule's number.
#include <map>
#include <random>

#include "analyzer/base/text.h"
#include "analyzer/explore/search.h"

namespace unknot::explore {
namespace {

using schedule::Plan;
using schedule::StrategyId;

// The first batches are small, because the first schedules teach the most.
constexpr uint64_t largest_batch = 64;
constexpr uint64_t aimed_at_once = 16;

class RandomSearch : public Search {
 public:
  RandomSearch(const schedule::Rules& rules, uint64_t seed, std::optional<StrategyId> strategy)
      : rules_(rules), seed_(seed), strategy_(strategy) {}

  std::vector<Order> next_batch(uint64_t most) override {
    std::vector<Order> orders(std::min({most, std::max<uint64_t>(given_ / 2, 1), largest_batch}));
    for (Order& order : orders) order = make_order(given_++);
    if (!orders.empty()) orders[0].plan.logs_steps = true;
    return orders;
  }

  void learn(const Trial& trial, const Glance& glance) override {
    add_points(points_, trial.new_points);
    has_marks_ |= trial.result.has_marks;
    if (!trial.steps.empty()) profile(trial);
    std::set<std::pair<schedule::Tag, schedule::Tag>> cycle;
    for (const Plan::Aim aim : glance.aims) cycle.emplace(aim.held, aim.wanted);
    if (cycle.empty() || std::ranges::count(cycles_, cycle) != 0 || cycles_.size() == 64) return;
    cycles_.push_back(std::move(cycle));
    if (glance.has_prediction) aim_until_ = given_ + aimed_at_once;
  }

  std::string claim(uint64_t schedules) const override {
    return fmt::format("{} ran. That is evidence, not a proof: others were not tried",
                       counted(schedules, "schedule"));
  }

 private:
  using Uses = decltype(Plan::uses);

  void profile(const Trial& trial) {
    choices_ = std::min(trial.result.choices, 4096U);
    std::map<schedule::Tag, Uses> uses;
    for (const auto& step : trial.steps) {
      if (step.operation.object == schedule::Key::none || is_join(step.operation.object) ||
          raw(step.move.seat) >= Uses().size())
        continue;
      ++uses[tag_of(step.operation.object)][raw(step.move.seat)];
    }
    subjects_.clear();
    for (const auto& entry : uses) {
      if (std::ranges::count_if(entry.second, [](uint16_t count) { return count != 0; }) > 1)
        subjects_.emplace_back(entry);
    }
  }

  StrategyId strategy_for(uint64_t number) const {
    if (!cycles_.empty() && (number < aim_until_ || number % 7 == 6)) return StrategyId::aim;
    if (strategy_) return *strategy_;
    constexpr std::array mixture{StrategyId::pos, StrategyId::pct, StrategyId::surw};
    return number % 19 == 18 ? StrategyId::aim : mixture[number % mixture.size()];
  }

  Order make_order(uint64_t number) const {
    // The engine's output is the same everywhere, which that of a distribution is not.
    std::mt19937_64 random(stable_hash(fmt::format("{} {}", seed_, number)));
    Order order{{rules_, {.luck = static_cast<uint32_t>(random())}, points_}};
    Plan& plan = order.plan;
    plan.strategy = strategy_for(number);
    plan.seed = random();
    plan.expected_choices = choices_;
    plan.depth = 2 + random() % 3;
    plan.siege_rounds = siege_rounds;
    // Half the schedules respect every sleep, and three in four have no spurious wake-up.
    constexpr std::array<uint16_t, 4> hastes{0, 0, 16, 256};
    const bool is_aimed = plan.strategy == StrategyId::aim;
    const bool keeps_time = rules_.orders_sleeps || rules_.obeys_priorities;
    plan.haste = number == 0 || keeps_time       ? 0
                 : is_aimed && random() % 2 == 0 ? 256
                                                 : hastes[random() % hastes.size()];
    plan.spurious_wakeups = number != 0 && random() % 4 == 0 ? 1 + random() % 2 : 0;
    order.schedule.circumstances.pace = keeps_time ? schedule::slowest_pace : plan.haste != 0 ? 5 : 9;
    order.schedule.circumstances.is_fair =
        (rules_.is_endless || has_marks_) && !rules_.obeys_priorities && !is_aimed && random() % 2 == 0;
    if (!strategy_ && !is_aimed && number != 0 && random() % 3 == 0) plan.lingering = 3 << random() % 4;
    if (plan.strategy == StrategyId::surw && !subjects_.empty())
      std::tie(plan.subject, plan.uses) = subjects_[random() % subjects_.size()];
    if (is_aimed && !cycles_.empty() && random() % 4 != 0) {
      for (const auto& [held, wanted] :
           number < aim_until_ ? cycles_.back() : cycles_[random() % cycles_.size()])
        plan.aims.add({held, wanted});
    }
    return order;
  }

  schedule::Rules rules_;
  uint64_t seed_;
  std::optional<StrategyId> strategy_;
  uint64_t given_ = 0;
  std::vector<Point> points_;
  bool has_marks_ = false;
  uint32_t choices_ = 0;
  std::vector<std::pair<schedule::Tag, Uses>> subjects_;
  std::vector<std::set<std::pair<schedule::Tag, schedule::Tag>>> cycles_;
  uint64_t aim_until_ = 0;
};

}  // namespace

bool add_points(std::vector<Point>& points, std::span<const Point> more) {
  const size_t before = points.size();
  for (const Point point : more) {
    const auto place = std::ranges::lower_bound(points, point);
    if ((place == points.end() || *place != point) &&
        points.size() < decltype(schedule::Board::points)::capacity)
      points.insert(place, point);
  }
  return points.size() != before;
}

std::unique_ptr<Search> search_randomly(const schedule::Rules& rules, uint64_t seed,
                                        std::optional<StrategyId> strategy) {
  return std::make_unique<RandomSearch>(rules, seed, strategy);
}

}  // namespace unknot::explore
