#include "analyzer/timeline/excerpt.h"

#include <algorithm>

namespace unknot::timeline {
namespace {

// Those that the findings speak of, then those that wait behind them, then the oldest.
void choose_lanes(std::span<const report::Finding> findings, const model::Model& model, size_t room,
                  Excerpt& excerpt) {
  enum class Claim : uint8_t { actor, bystander, none };
  std::unordered_map<ThreadId, Claim> claims;
  for (const report::Finding& finding : findings) {
    for (const report::Step& step : finding.steps) {
      Claim& claim = claims.try_emplace(step.thread_id, Claim::bystander).first->second;
      if (!step.is_bystander) claim = Claim::actor;
    }
  }
  std::vector<ThreadId>& lanes = excerpt.lanes;
  for (const ThreadId id : model.threads().ids()) {
    if (model.threads()[id].stage != model::Thread::Stage::unborn) lanes.push_back(id);
  }
  const auto number = [&](ThreadId id) { return model.catalog().threads[id].number; };
  std::ranges::stable_sort(lanes, {}, [&](ThreadId id) {
    return std::pair(claims.contains(id) ? claims.at(id) : Claim::none, number(id));
  });
  excerpt.threads_left_out = lanes.size() - std::min(lanes.size(), room);
  lanes.resize(lanes.size() - excerpt.threads_left_out);
  std::ranges::stable_sort(lanes, {}, number);
}

class Keeper : public Observer {
 public:
  Keeper(const Located& located, size_t room, ObjectSet& kept, const model::Model& model, Excerpt& excerpt)
      : excerpt_(excerpt), kept_(kept), has_lane_(model.threads().size()), room_for_long_(room / 4) {
    for (const ThreadId id : excerpt.lanes) has_lane_[raw(id)] = true;
    centres_ = {0, model.event_count()};
    for (const auto& steps : located) {
      for (const std::optional<Happening>& step : steps) {
        if (!step) continue;
        steps_.emplace(step->begin.position, step->deed, step->race);
        centres_.push_back(step->begin.position);
        if (step->ending != Ending::open) centres_.push_back(step->end.position);
      }
    }
    std::ranges::sort(centres_);
    // Windows that overlap leave room for wider ones.
    reach_ = room;
    while (covered() > room) reach_ = reach_ * 9 / 10;
  }

  void on_end(const Happening& happening) override {
    if (!has_lane_[raw(happening.thread)]) return;
    const bool is_step = steps_.contains({happening.begin.position, happening.deed, happening.race});
    if (!is_step && happening.deed != Deed::lives &&
        (happening.race != nullptr || !makes_room_for(happening)))
      return;
    excerpt_.happenings.emplace_back(happening).is_step = is_step;
    kept_.insert(happening.object);
  }

  void spare(ObjectSet& dead) const override {
    kept_.for_each([&dead](ObjectId id) { dead.erase(id); });
  }

 private:
  uint64_t covered() const {
    uint64_t sum = 0;
    for (size_t i = 1; i < centres_.size(); ++i) sum += std::min(centres_[i] - centres_[i - 1], 2 * reach_);
    return sum;
  }

  bool meets_a_window(Position from, Position to) const {
    const auto centre = std::ranges::lower_bound(centres_, from - std::min(from, reach_));
    return centre != centres_.end() && *centre - std::min(*centre, reach_) <= to;
  }

  bool makes_room_for(const Happening& happening) {
    const Position begin = happening.begin.position;
    if (!meets_a_window(begin, happening.last_position())) return false;
    if (meets_a_window(begin, begin)) return true;
    // Any number of locks may be held from before a window.
    if (room_for_long_ == 0) return false;
    --room_for_long_;
    return true;
  }

  Excerpt& excerpt_;
  ObjectSet& kept_;
  std::vector<bool> has_lane_;
  std::set<std::tuple<Position, Deed, const trace::Race*>> steps_;
  std::vector<Position> centres_;
  uint64_t reach_ = 0;  // of a window, to either side of its centre
  size_t room_for_long_;
};

}  // namespace

Excerpt take_excerpt(std::span<const report::Finding> findings, const Located& located, Room room,
                     ObjectSet& kept, trace::Source& source, const model::Model& model,
                     const trace::Progress& progress) {
  Excerpt excerpt;
  choose_lanes(findings, model, room.lanes, excerpt);
  Keeper keeper(located, room.events, kept, model, excerpt);
  excerpt.walked = walk(source, model, keeper, progress);
  return excerpt;
}

}  // namespace unknot::timeline
