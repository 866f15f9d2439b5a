#include "analyzer/trace/object_ids.h"

#include <bit>

namespace unknot::trace {

ObjectId ObjectIds::add(format::ObjectId id) {
  if (free_.empty()) free_.push_back(objects_.add());
  const ObjectId dense = free_.back();
  free_.pop_back();
  const auto page = forgotten_.find(raw(id) / page_bits);
  objects_[dense].is_recalled = page != forgotten_.end() && page->second[raw(id) % page_bits];
  entry_for(id) = {id, dense};
  if (2 * objects_.size() > entries_.size()) rehash(std::bit_ceil(2 * objects_.size()));
  return dense;
}

void ObjectIds::forget(const ObjectSet& objects) {
  for (Entry& entry : entries_) {
    if (!objects.contains(entry.dense)) continue;
    forgotten_[raw(entry.id) / page_bits].set(raw(entry.id) % page_bits);
    objects_[entry.dense] = {};
    entry = {};
  }
  // Ids that are taken in rising order keep the tables that they index in the cache.
  const auto before = static_cast<long>(free_.size());
  objects.for_each([this](ObjectId id) { free_.push_back(id); });
  std::reverse(free_.begin() + before, free_.end());
  rehash(entries_.size());
}

void ObjectIds::rehash(size_t size) {
  shift_ = std::countl_zero(size - 1);
  for (const Entry& entry : std::exchange(entries_, std::vector<Entry>(size))) {
    if (entry.id != format::ObjectId::none) entry_for(entry.id) = entry;
  }
}

}  // namespace unknot::trace
