// The second pass, made only if the lock graph has a cycle: every way in which a thread asked for a lock
// of a cycle while it held another, and when.
#pragma once

#include "analyzer/model/ordering.h"

namespace unknot::model {

enum class HeldId : uint32_t { none };

// A lock that a thread holds, on top of `below`. Threads and requests share what they have in common.
struct Held {
  enum class Mode : uint8_t {
    exclusive,
    shared,
    seats,
    queued,  // a writer that waits for a rwlock which prefers writers: it keeps new readers out
  };

  HeldId below{};
  ObjectId lock{};
  SiteId site{};
  Mode mode{};
  uint8_t seats = 0;

  bool operator==(const Held&) const = default;
};

struct Moment {
  uint32_t clock;  // an index into Requests::clocks
  Epoch epoch;
};

// All of one thread's blocking calls for one lock, from one site, with the same locks held.
struct Request {
  ThreadId thread{};
  ObjectId lock{};
  SiteId site{};
  HeldId held{};
  bool is_shared = false;
  bool counts_out = false;  // it holds a semaphore that it took under this same lock, as a reader does
  bool is_thinned = false;  // it had more moments than were kept
  bool lacks_early_moments = false;  // those from before it was on a cycle, but for the last
  std::vector<Moment> moments{};     // in order, one for each that the ordering can tell apart
};

struct Requests {
  IdVector<ObjectId, ComponentId> components;
  std::vector<Request> all;
  IdVector<HeldId, Held> held;
  std::deque<Clock> clocks;
  std::vector<Span> spans;
  bool lacks_forgotten_locks = false;  // that a cycle may run through

  template <typename Use>
  void for_each_held(const Request& request, Use use) const {
    for (HeldId id = request.held; id != HeldId::none; id = held[id].below) use(held[id]);
  }
};

// Nothing if the lock graph has no cycle.
std::optional<Requests> gather_requests(const Model& model, trace::Source& source,
                                        const trace::Progress& progress);

}  // namespace unknot::model
