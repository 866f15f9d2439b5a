// Pairs a trace's events up into what a timeline shows: an acquire with its release, a wait with its end
// and with the signal that ended it. Memory follows threads and live objects, not events.
#pragma once

#include "analyzer/model/model.h"
#include "analyzer/report/pictures.h"

namespace unknot::timeline {

using Deed = report::Timeline::Deed;
using Ending = report::Timeline::Ending;
using Shape = report::Timeline::Shape;
using model::Position;

// One event. The recorder reads the clock only around waits, so most have no time of their own.
struct Stamp {
  Position position = 0;  // from 1; zero for no event
  uint64_t sequence = 0;  // among those of its thread that a timeline shows
  Nanoseconds time = 0;   // the latest that is known to have passed
  ThreadId thread{};
  ObjectId object{};
  bool is_measured = false;
};

struct Happening {
  Deed deed{};
  Ending ending{};
  ThreadId thread{};
  ObjectId object{};
  ThreadId peer{};
  SiteId site{};
  Stamp begin{};
  Stamp end{};    // if it is open, the exit of its process, or none
  Stamp cause{};  // what ended the wait, or began the life
  const trace::Race* race = nullptr;
  bool is_step = false;  // of a finding

  Position last_position() const { return ending == Ending::open ? UINT64_MAX : end.position; }
};

class Observer {
 public:
  virtual ~Observer() = default;
  // Of a hold or a wait, which is open for now.
  virtual void on_begin(const Happening& /*happening*/) {}
  virtual void on_end(const Happening& happening) = 0;
  // Takes out of `dead` the objects whose ids must stay theirs.
  virtual void spare(ObjectSet& /*dead*/) const {}
};

struct Walked {
  uint64_t shown_events = 0;
  bool is_in_exact_order = false;  // as in a controlled run
};

Deed deed_of(const trace::Race::Side& side);

// Reads `source` again. `model` has seen all of it, and knows what each semaphore is used as.
Walked walk(trace::Source& source, const model::Model& model, Observer& observer,
            const trace::Progress& progress);

}  // namespace unknot::timeline
