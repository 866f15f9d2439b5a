// Which histories of dead objects are worth keeping.
#include <algorithm>
#include <set>

#include "analyzer/model/signals.h"

namespace unknot::model {
namespace {

template <typename Use>
void for_each_lock(const SignalHistory& history, Use use) {
  use(history.mutex);
  for (const NestedWait& wait : history.nested_waits) use(wait.held.lock);
  for (const SignalSite& site : history.sites) {
    for (const Section& section : site.needs) use(section.lock);
    for (const ObjectId lock : site.holds) use(lock);
    for (const ObjectId lock : site.touches) use(lock);
  }
}

// Numbers ids in the order in which they first come.
template <typename Id>
uint32_t rank_of(Id id, std::vector<Id>& seen) {
  const auto rank = static_cast<uint32_t>(std::ranges::find(seen, id) - seen.begin());
  if (rank == seen.size()) seen.push_back(id);
  return rank;
}

}  // namespace

// The history without the identities of its threads and locks: only which of them are the same.
std::vector<uint32_t> Signals::shape_of(ObjectId object, const SignalHistory& history) const {
  std::vector<uint32_t> shape;
  const auto add = [&](auto... values) { (shape.push_back(static_cast<uint32_t>(values)), ...); };
  std::vector<ThreadId> threads;
  std::vector<ObjectId> locks{ObjectId::none};
  add(holdings_[object].role, history.untimed_wait ? history.untimed_wait->second : SiteId::none,
      history.nested_waits.size(), history.sites.size());
  for (const NestedWait& wait : history.nested_waits) {
    add(rank_of(wait.thread, threads), wait.site, wait.held.site, wait.went_unanswered,
        has_signalled(wait.thread, object), holdings_[wait.held.lock].role);
  }
  for (const SignalSite& site : history.sites) {
    add(rank_of(site.thread, threads), site.site, site.needs.size(), site.holds.size(), site.touches.size(),
        site.touches_more);
  }
  for_each_lock(history, [&](ObjectId lock) { add(rank_of(lock, locks)); });
  return shape;
}

void Signals::spare(ObjectSet& dead) const {
  std::set<std::vector<uint32_t>> shapes;
  for (const auto& [object, history] : histories_) {
    const bool may_be_judged =
        !history.sites.empty() && (history.untimed_wait || !history.nested_waits.empty());
    if (dead.contains(object) && !(may_be_judged && shapes.insert(shape_of(object, history)).second))
      continue;
    dead.erase(object);
    for_each_lock(history, [&](ObjectId lock) { dead.erase(lock); });
  }
}

void Signals::forget(const ObjectSet& objects) {
  recent_histories_ = {};
  recent_signals_ = {};
  // An object that was spared for another reason may be left with locks that are not.
  std::erase_if(histories_, [&](const auto& entry) {
    bool is_gone = objects.contains(entry.first);
    for_each_lock(entry.second, [&](ObjectId lock) { is_gone |= objects.contains(lock); });
    return is_gone;
  });
  for (auto& [object, history] : histories_) history.last_hand_off = 0;
  std::erase_if(last_signals_, [&](const auto& entry) {
    return objects.contains(ids_in<ThreadId, ObjectId>(entry.first).second);
  });
  for (const uint64_t key : std::exchange(hand_offs_, {})) {
    const auto [lock, site] = ids_in<ObjectId, SiteId>(key);
    hand_offs_.insert(objects.contains(lock) ? pair_key(ObjectId::none, site) : key);
  }
}

}  // namespace unknot::model
