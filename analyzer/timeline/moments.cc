// An event without a time lies between the measured ones before and after it, along its thread and along its
// object. Most are put at the early end. A release, signal or create that let a thread go on is put at
// the late end, since that thread read the clock right afterwards: otherwise a lock would seem free during
// the very wait for it. Times never decrease along those lines, so sorting by them keeps every cause before
// its effect.
#include "analyzer/timeline/moments.h"

#include <algorithm>

namespace unknot::timeline {
namespace {

// The time of the nearest event so far, along each line that a stamp lies on.
class Neighbours {
 public:
  Neighbours(bool is_one_line, Nanoseconds unknown) : is_one_line_(is_one_line), unknown_(unknown) {}

  std::array<Nanoseconds*, 2> of(const Stamp& stamp) {
    Nanoseconds* thread =
        &threads_.try_emplace(is_one_line_ ? ThreadId::none : stamp.thread, unknown_).first->second;
    if (is_one_line_ || stamp.object == ObjectId::none) return {thread, thread};
    return {thread, &objects_.try_emplace(stamp.object, unknown_).first->second};
  }

 private:
  bool is_one_line_;
  Nanoseconds unknown_;
  std::unordered_map<ThreadId, Nanoseconds> threads_;
  std::unordered_map<ObjectId, Nanoseconds> objects_;
};

}  // namespace

Moments::Moments(const std::vector<Happening>& happenings, bool is_in_exact_order, Nanoseconds end) {
  std::unordered_map<Position, Nanoseconds> late;  // with a time that each cannot be after
  for (const Happening& happening : happenings) {
    stamps_.push_back(happening.begin);
    if (happening.end.position != 0) stamps_.push_back(happening.end);
    // The other access of a race came first, whenever that was, and a signal is mostly lost by a hair.
    if (happening.race != nullptr || (happening.is_step && happening.ending == Ending::unheard))
      late.try_emplace(happening.begin.position, UINT64_MAX);
    const Stamp& effect = happening.deed == Deed::lives ? happening.begin : happening.end;
    Nanoseconds& limit = late.try_emplace(happening.cause.position, UINT64_MAX).first->second;
    limit = std::min(limit, effect.time);
  }
  std::ranges::sort(stamps_, {}, &Stamp::position);
  const auto is_same = [](const Stamp& a, const Stamp& b) { return a.position == b.position; };
  stamps_.erase(std::unique(stamps_.begin(), stamps_.end(), is_same), stamps_.end());
  for (const Stamp& stamp : stamps_) end = std::max(end, stamp.time);

  Neighbours later(is_in_exact_order, end);
  for (auto stamp = stamps_.rbegin(); stamp != stamps_.rend(); ++stamp) {
    const auto [thread, object] = later.of(*stamp);
    const auto limit = stamp->is_measured ? late.end() : late.find(stamp->position);
    *thread = *object = std::min({*thread, *object,
                                  stamp->is_measured    ? stamp->time
                                  : limit != late.end() ? limit->second
                                                        : end});
    if (limit != late.end()) stamp->time = std::max(stamp->time, *thread);
  }
  Neighbours earlier(is_in_exact_order, 0);
  for (Stamp& stamp : stamps_) {
    const auto [thread, object] = earlier.of(stamp);
    *thread = *object = stamp.time = std::max({*thread, *object, stamp.time});
  }
  std::ranges::stable_sort(stamps_, {}, &Stamp::time);
  stamps_.push_back({.time = end});
  index();
}

void Moments::index() {
  by_position_.clear();
  for (Moment moment = 0; moment + 1 < stamps_.size(); ++moment)
    by_position_.emplace_back(stamps_[moment].position, moment);
  std::ranges::sort(by_position_);
}

std::optional<Moments::Moment> Moments::find(Position position) const {
  const auto found = std::ranges::lower_bound(by_position_, std::pair(position, Moment{0}));
  return found != by_position_.end() && found->first == position ? std::optional(found->second)
                                                                 : std::nullopt;
}

Stamp Moments::insert_before(Moment moment, ThreadId thread) {
  const Stamp stamp{
      .position = by_position_.back().first + 1, .time = stamps_[moment].time, .thread = thread};
  stamps_.insert(stamps_.begin() + moment, stamp);
  for (auto& [position, other] : by_position_) other += other >= moment ? 1 : 0;
  by_position_.emplace_back(stamp.position, moment);
  return stamp;
}

}  // namespace unknot::timeline
