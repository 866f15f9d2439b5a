#include "analyzer/model/lock_graph.h"

#include <boost/graph/compressed_sparse_row_graph.hpp>
#include <boost/graph/strong_components.hpp>
#include <boost/iterator/transform_iterator.hpp>

namespace unknot::model {

namespace {

constexpr size_t most_exits = 64;

}  // namespace

bool LockGraph::insert(uint64_t key) {
  const size_t mask = keys_.size() - 1;
  for (size_t slot = first_slot(key);; slot = (slot + 1) & mask) {
    if (keys_[slot] == key) return false;
    if (keys_[slot] == 0) {
      keys_[slot] = key;
      return true;
    }
  }
}

void LockGraph::flush() {
  for (const Edge& edge : pending_) {
    if (!insert(pair_key(edge.from, edge.to))) continue;
    edges_.push_back(edge);
    if (edges_.size() * 2 <= keys_.size()) continue;
    for (const uint64_t old : std::exchange(keys_, std::vector<uint64_t>(keys_.size() * 2))) {
      if (old != 0) insert(old);
    }
  }
  pending_.clear();
}

// The strongly connected one of each object. An edge never leads to a higher number.
std::vector<uint32_t> LockGraph::components(size_t object_count) const {
  using Graph = boost::compressed_sparse_row_graph<boost::directedS, boost::no_property, boost::no_property,
                                                   boost::no_property, uint32_t, uint32_t>;
  constexpr auto ends = +[](const Edge& edge) { return std::pair(raw(edge.from), raw(edge.to)); };
  const Graph graph(boost::edges_are_unsorted_multi_pass,
                    boost::make_transform_iterator(edges_.begin(), ends),
                    boost::make_transform_iterator(edges_.end(), ends), static_cast<uint32_t>(object_count));
  std::vector<uint32_t> component(object_count);
  boost::strong_components(
      graph, boost::make_iterator_property_map(component.begin(), get(boost::vertex_index, graph)));
  return component;
}

std::optional<IdVector<ObjectId, ComponentId>> LockGraph::cyclic_components(size_t object_count) const {
  if (edges_.empty()) return std::nullopt;
  const std::vector<uint32_t> component = components(object_count);
  std::optional<IdVector<ObjectId, ComponentId>> cyclic;
  for (const Edge& edge : edges_) {
    if (component[raw(edge.from)] != component[raw(edge.to)]) continue;
    if (!cyclic) cyclic.emplace(object_count);
    (*cyclic)[edge.from] = static_cast<ComponentId>(component[raw(edge.from)] + 1);
  }
  return cyclic;
}

bool LockGraph::has_bypass_on_cycle(size_t object_count) const {
  if (std::ranges::none_of(edges_, &Edge::is_bypass)) return false;
  const std::vector<uint32_t> component = components(object_count);
  return std::ranges::any_of(edges_, [&](const Edge& edge) {
    return edge.is_bypass() && component[raw(edge.from)] == component[raw(edge.to)];
  });
}

void LockGraph::forget(ObjectSet& dead, size_t object_count) {
  const auto leaves_dead = [&](const Edge& edge) { return dead.contains(edge.from); };
  const auto enters_dead = [&](const Edge& edge) { return dead.contains(edge.to); };
  ObjectSet entered;
  for (const Edge& edge : edges_) entered.insert(edge.to);
  // Most dead locks lie on no path: nothing was taken under them, or they under nothing.
  std::vector<Edge> onward;
  std::ranges::copy_if(edges_, std::back_inserter(onward),
                       [&](const Edge& edge) { return leaves_dead(edge) && entered.contains(edge.from); });

  // The locks that stay and that each dead one leads to, worked out from the far ends of the paths.
  std::unordered_map<ObjectId, std::vector<ObjectId>> exits;
  const auto exits_of = [&](const ObjectId& lock) {
    if (!dead.contains(lock)) return std::span(&lock, 1);
    const auto found = exits.find(lock);
    return found != exits.end() ? std::span(std::as_const(found->second)) : std::span<const ObjectId>();
  };
  const std::vector<uint32_t> component = onward.empty() ? std::vector<uint32_t>() : components(object_count);
  std::ranges::sort(onward, {}, [&](const Edge& edge) { return component[raw(edge.from)]; });
  for (const Edge& edge : onward) {
    if (component[raw(edge.from)] == component[raw(edge.to)]) dead.erase(edge.from);
    if (!leaves_dead(edge)) continue;
    std::vector<ObjectId>& known = exits[edge.from];
    for (const ObjectId exit : exits_of(edge.to)) {
      if (std::ranges::count(known, exit) == 0) known.push_back(exit);
    }
    if (known.size() > most_exits) dead.erase(edge.from);
  }

  recent_ = {};
  std::ranges::fill(keys_, 0);
  const std::vector<Edge> before = std::exchange(edges_, {});
  edges_.reserve(before.size());
  for (const Edge& edge : before) {
    if (leaves_dead(edge)) continue;
    if (!enters_dead(edge)) {
      add(edge);
      continue;
    }
    for (const ObjectId exit : exits_of(edge.to)) add({edge.from, exit});
    flush();
  }
  flush();
}

}  // namespace unknot::model
