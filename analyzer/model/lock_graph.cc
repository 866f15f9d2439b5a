#include "analyzer/model/lock_graph.h"

#include <bit>
#include <boost/graph/compressed_sparse_row_graph.hpp>
#include <boost/graph/strong_components.hpp>
#include <boost/iterator/transform_iterator.hpp>

namespace unknot::model {

bool LockGraph::insert(uint64_t key) {
  const size_t mask = keys_.size() - 1;
  for (size_t slot = hash(key) >> std::countl_zero(mask);; slot = (slot + 1) & mask) {
    if (keys_[slot] == key) return false;
    if (keys_[slot] == 0) {
      keys_[slot] = key;
      return true;
    }
  }
}

void LockGraph::add_slowly(const Edge& edge, uint64_t key) {
  recent_[recent_slot(key)] = key;
  if (!insert(key)) return;
  edges_.push_back(edge);
  if (edges_.size() * 2 <= keys_.size()) return;
  for (const uint64_t old : std::exchange(keys_, std::vector<uint64_t>(keys_.size() * 2))) {
    if (old != 0) insert(old);
  }
}

std::optional<IdVector<ObjectId, ComponentId>> LockGraph::cyclic_components(size_t object_count) const {
  if (edges_.empty()) return std::nullopt;
  using Graph = boost::compressed_sparse_row_graph<boost::directedS, boost::no_property, boost::no_property,
                                                   boost::no_property, uint32_t, uint32_t>;
  constexpr auto ends = +[](const Edge& edge) { return std::pair(raw(edge.from), raw(edge.to)); };
  const Graph graph(boost::edges_are_unsorted_multi_pass,
                    boost::make_transform_iterator(edges_.begin(), ends),
                    boost::make_transform_iterator(edges_.end(), ends), static_cast<uint32_t>(object_count));
  std::vector<uint32_t> component(object_count);
  boost::strong_components(
      graph, boost::make_iterator_property_map(component.begin(), get(boost::vertex_index, graph)));
  std::optional<IdVector<ObjectId, ComponentId>> cyclic;
  for (const Edge& edge : edges_) {
    if (component[raw(edge.from)] != component[raw(edge.to)]) continue;
    if (!cyclic) cyclic.emplace(object_count);
    (*cyclic)[edge.from] = static_cast<ComponentId>(component[raw(edge.from)] + 1);
  }
  return cyclic;
}

}  // namespace unknot::model
