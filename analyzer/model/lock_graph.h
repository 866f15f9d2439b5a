// Which locks are asked for while which are held.
//
// An edge leads from the newest lock that a thread holds to the one that it asks for. Its older locks
// reach that one along earlier edges, so every cycle of the full relation lies within a strongly
// connected component of this graph, at one look-up for each nested acquisition.
#pragma once

#include <bit>

#include "analyzer/model/holdings.h"

namespace unknot::model {

// Zero for a lock that is on no cycle.
enum class ComponentId : uint32_t { none };

class LockGraph {
 public:
  // As it was first seen.
  struct Edge {
    ObjectId from{};
    ObjectId to{};
    ThreadId thread{};
    SiteId site{};

    // It stands for a path through locks that have been forgotten.
    bool is_bypass() const { return thread == ThreadId::none; }
  };

  // A big graph misses the cache at each look-up, so these are begun here and finished in flush().
  void add(const Edge& edge) {
    const uint64_t key = pair_key(edge.from, edge.to);
    if (std::exchange(recent_[recent_slot(key)], key) == key) return;
    __builtin_prefetch(&keys_[first_slot(key)]);
    pending_.push_back(edge);
  }
  void flush();

  // In the order of their first appearance.
  const std::vector<Edge>& edges() const { return edges_; }

  // For the objects with ids below `object_count`. Nothing if the graph has no cycle.
  std::optional<IdVector<ObjectId, ComponentId>> cyclic_components(size_t object_count) const;

  // Whether a cycle may run through locks that have been forgotten.
  bool has_bypass_on_cycle(size_t object_count) const;

  // Takes dead locks out, and keeps every path between the others. Those on a cycle are spared, and those
  // whose paths would need too many edges.
  void forget(ObjectSet& dead, size_t object_count);

 private:
  static uint64_t hash(uint64_t key) { return key * 0x9e3779b97f4a7c15; }
  static size_t recent_slot(uint64_t key) { return hash(key) >> 56; }
  size_t first_slot(uint64_t key) const { return hash(key) >> std::countl_zero(keys_.size() - 1); }
  bool insert(uint64_t key);
  std::vector<uint32_t> components(size_t object_count) const;

  std::array<uint64_t, 256> recent_{};
  std::vector<uint64_t> keys_ = std::vector<uint64_t>(1024);  // open addressing, at most half full
  std::vector<Edge> pending_;
  std::vector<Edge> edges_;
};

}  // namespace unknot::model
