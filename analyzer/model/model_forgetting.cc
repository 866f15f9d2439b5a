// Lets go of the objects that are dead and that no finding can be about.
#include "analyzer/model/model.h"

namespace unknot::model {
namespace {

// More than a report lists, since several call stacks may make one row.
constexpr size_t kept_contention = 200;

}  // namespace

void Model::forget_dead(trace::Source& source) {
  std::optional<ObjectSet> dead = source.find_dead();
  if (!dead) return;
  apply({});
  holdings_.spare(*dead);
  incidents_.spare(*dead);
  priorities_.spare(*dead);
  spare_for_threads(*dead);
  spare_most_contended(*dead);
  signals_.spare(*dead);
  if (follower_ != nullptr) follower_->spare(*dead);
  // Last, since it spares only what it cannot take out.
  lock_graph_.forget(*dead, catalog_.objects.size());

  if (follower_ != nullptr) follower_->forget(*dead);
  holdings_.forget(*dead);
  priorities_.forget(*dead);
  signals_.forget(*dead);
  erase_keys(waiters_, *dead);
  erase_keys(arrivals_, *dead);
  std::erase_if(contention_, [&](const auto& entry) { return dead->contains(entry.second.lock); });
  dead->for_each([this](ObjectId id) { destructions_[id] = {}; });
  source.forget(*dead, lock_graph_.edges().size() + threads_.size());
}

void Model::spare_for_threads(ObjectSet& dead) const {
  for (const ThreadId id : threads_.ids()) {
    const Thread& thread = threads_[id];
    for (const std::optional<Wait>& wait : {thread.wait, thread.interrupted}) {
      if (wait) dead.erase({wait->object, wait->mutex});
    }
    dead.erase(thread.last_barrier);
    for (size_t back = 0; back < thread.recent.size(); ++back) dead.erase(thread.recent.newest(back).lock);
  }
  for (const auto& [thread, incident] : suspected_) incident.spare(dead);
}

void Model::spare_most_contended(ObjectSet& dead) const {
  std::vector<const Contention*> all;
  all.reserve(contention_.size());
  for (const auto& [key, contention] : contention_) all.push_back(&contention);
  const size_t kept = std::min(all.size(), kept_contention);
  std::ranges::nth_element(all, all.begin() + static_cast<long>(kept), std::greater(), &Contention::total);
  for (const Contention* contention : std::span(all).first(kept)) dead.erase(contention->lock);
}

}  // namespace unknot::model
