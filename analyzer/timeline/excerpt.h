// The part of a trace that a timeline has room for.
#pragma once

#include "analyzer/timeline/locate.h"

namespace unknot::timeline {

struct Room {
  size_t events = 0;
  size_t lanes = 0;
  size_t places = 0;
};

struct Excerpt {
  std::vector<ThreadId> lanes;  // in order of creation
  size_t threads_left_out = 0;
  std::vector<Happening> happenings;
  Walked walked;
};

// All of a trace that fits. Of a longer one, the start, the end, and what is around the located steps.
// Its objects are added to `kept`, and none of those is forgotten.
Excerpt take_excerpt(std::span<const report::Finding> findings, const Located& located, Room room,
                     ObjectSet& kept, trace::Source& source, const model::Model& model,
                     const trace::Progress& progress);

}  // namespace unknot::timeline
