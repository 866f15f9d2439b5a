#pragma once

namespace unknot::timeline {

// The parts of a report that cost further passes over the trace.
struct Wishes {
  bool pictures = false;
  bool long_timeline = false;
};

}  // namespace unknot::timeline
