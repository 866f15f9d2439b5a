// The requests of a trace that can be read only once.
//
// Which locks will come to be on a cycle is not known yet, so every nested request is gathered. Now and then
// those that are on none are cut down to their last moment. Against a request that is still to come, that
// moment is unordered if any is, so no cycle of two threads is lost. What a longer ring may lose is marked.
#pragma once

#include "analyzer/model/gatherer.h"

namespace unknot::model {

class RollingRequests : public Follower {
 public:
  explicit RollingRequests(Model& model) : model_(model), gatherer_(model, std::nullopt) {
    model.set_follower(this);
  }
  ~RollingRequests() override { model_.set_follower(nullptr); }
  RollingRequests(const RollingRequests&) = delete;
  RollingRequests& operator=(const RollingRequests&) = delete;

  void apply(std::span<const Event> events) override;
  void spare(ObjectSet& dead) override;
  void forget(const ObjectSet& objects) override;

  // As gather_requests() would give them.
  std::optional<Requests> finish();

 private:
  using Components = IdVector<ObjectId, ComponentId>;
  static constexpr size_t fewest_moments = 65536;

  Components components() const;
  void cut_down(const Components& components, const ObjectSet& forgotten, bool keeps_cycles_only);

  Model& model_;
  Gatherer gatherer_;
  // The model must know whether a critical section is followed by a signal before it is gathered.
  std::vector<Event> held_back_;
  size_t many_moments_ = fewest_moments;
};

}  // namespace unknot::model
