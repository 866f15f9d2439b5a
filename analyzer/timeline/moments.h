// Puts the events of some happenings into one order, and gives each a time.
#pragma once

#include "analyzer/timeline/walk.h"

namespace unknot::timeline {

class Moments {
 public:
  using Moment = report::Timeline::Moment;

  // The run lasted until `end`.
  Moments(const std::vector<Happening>& happenings, bool is_in_exact_order, Nanoseconds end);

  // By moment. The last stands for the end of the run.
  const std::vector<Stamp>& stamps() const { return stamps_; }

  // Nothing if the event is not one of the happenings'.
  std::optional<Moment> find(Position position) const;

  // Makes up an event of `thread` just before `moment`, which moves the later ones.
  Stamp insert_before(Moment moment, ThreadId thread);

 private:
  void index();

  std::vector<Stamp> stamps_;
  std::vector<std::pair<Position, Moment>> by_position_;
};

}  // namespace unknot::timeline
