// Folds the acquisitions in a stream of events into Requests, and gives them their moments.
#pragma once

#include "analyzer/model/requests.h"

namespace unknot::model {

class Gatherer {
 public:
  // Without `components`, any lock may yet come to be on a cycle. `model` must be ahead in the stream.
  Gatherer(const Model& model, std::optional<IdVector<ObjectId, ComponentId>> components);

  void apply(std::span<const Event> events);

  // The requests are left to the caller.
  void spare(ObjectSet& dead) const;
  void forget(const ObjectSet& objects);

  const Requests& requests() const { return requests_; }
  size_t moment_count() const { return moments_; }

  // For rewriting the requests: take them all, and then put some back, each with what it holds from the
  // bottom up. One that has become the same as another keeps the moments of the later.
  Requests take_requests();
  void put_back(Request request, std::span<const Held> held, const Requests& taken, bool is_on_cycle);

  Requests finish();

 private:
  struct Key {
    uint64_t first;
    uint64_t second;
    uint32_t third;

    bool operator==(const Key&) const = default;
  };
  struct KeyHash {
    size_t operator()(const Key& key) const noexcept {
      const uint64_t mixed = (key.first * 0x9e3779b97f4a7c15 + key.second) * 0xc2b2ae3d27d4eb4f + key.third;
      return mixed ^ mixed >> 29;
    }
  };
  struct Thread {
    ObjectId requested{};
    uint64_t clock_version = UINT64_MAX;
    uint32_t clock = 0;
    std::vector<HeldId> chain;  // as it was last, to save looking most of it up again
  };

  ComponentId component_of(ObjectId id) const {
    if (knows_cycles_) return requests_.components[id];
    return holdings_[id].role == Role::lock ? ComponentId{1} : ComponentId::none;
  }
  void apply(const Event& event);
  void request(const Event& event);
  size_t find_or_add(const Request& request);
  HeldId intern(const Holds& holds, std::vector<HeldId>& chain);
  HeldId intern(const Held& held);
  void add_moment(size_t index);
  bool is_cyclic_semaphore(ObjectId id) const;
  void note_outer_locks(const Event& event);
  bool is_counting_out(const Event& event);

  const Catalog& catalog_;
  bool knows_cycles_;
  Requests requests_;
  Holdings holdings_;
  Ordering ordering_;
  IdVector<ThreadId, Thread> threads_;
  std::unordered_map<Key, size_t, KeyHash> indices_;
  std::unordered_map<Key, HeldId, KeyHash> held_ids_;
  std::unordered_map<ObjectId, std::vector<ObjectId>> taken_under_;
  std::unordered_map<uint32_t, uint32_t> clocks_put_back_;
  std::vector<bool> is_on_cycle_;  // of each request, as far as is known
  size_t moments_ = 0;
};

}  // namespace unknot::model
