// Calls that broke a rule of the API, or came close.
#pragma once

#include <algorithm>
#include <map>

#include "analyzer/model/holdings.h"

namespace unknot::model {

struct Incident {
  enum class Kind : uint8_t {
    foreign_unlock,
    unlock_unlocked,
    unlock_refused,
    relock_refused,
    destroy_held,
    destroy_awaited,
    reinit_held,
    reinit_awaited,
    reinit_abandoned,  // perhaps only its memory is reused
    use_after_destroy,
    destroy_twice,
    wait_without_mutex,
    wait_refused,
    two_mutexes,
    second_join,
    join_refused,
    exit_holding,
    join_holding,
    arrive_holding,
    posted_above_one,
    overtaken,
    priority_refused,
  };

  Kind kind{};
  ThreadId thread{};
  SiteId site{};
  ObjectId object{};
  // The other party: a holder, a waiter, whoever destroyed the object, or the thread joined.
  ThreadId other{};
  SiteId other_site{};
  ObjectId mutex{};
  ObjectId other_mutex{};
  ThreadId first_joiner{};
  uint64_t amount = 0;  // overtakings, or the priority asked for
  Nanoseconds time = 0;
  uint64_t count = 1;

  void spare(ObjectSet& dead) const { dead.erase({object, mutex, other_mutex}); }
};

// Keeps the first of each kind at each site, and counts the rest.
class Incidents {
 public:
  void add(const Incident& incident) {
    const auto [known, is_new] = incidents_.try_emplace({incident.kind, incident.site}, incident);
    if (!is_new) ++known->second.count;
  }

  // Whether the object was destroyed or initialised again while a thread waited on it.
  bool has_pulled_away(ObjectId object) const {
    return std::any_of(incidents_.begin(), incidents_.end(), [object](const auto& entry) {
      const Incident& incident = entry.second;
      return incident.object == object && (incident.kind == Incident::Kind::destroy_awaited ||
                                           incident.kind == Incident::Kind::reinit_awaited);
    });
  }

  void spare(ObjectSet& dead) const {
    for (const auto& [key, incident] : incidents_) incident.spare(dead);
  }

  const auto& all() const { return incidents_; }

 private:
  std::map<std::pair<Incident::Kind, SiteId>, Incident> incidents_;
};

}  // namespace unknot::model
