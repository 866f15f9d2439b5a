// The dense id of each object of a trace. The id of an object that has been forgotten serves another.
#pragma once

#include <bitset>

#include "analyzer/trace/source.h"

namespace unknot::trace {

class ObjectIds {
 public:
  explicit ObjectIds(IdVector<ObjectId, Object>& objects) : objects_(objects) {}

  // Adds the object if it is new, or has been forgotten.
  ObjectId find(format::ObjectId id) {
    const Entry& entry = entry_for(id);
    return entry.id == id ? entry.dense : add(id);
  }

  void forget(const ObjectSet& objects);

 private:
  struct Entry {
    format::ObjectId id{};
    ObjectId dense{};
  };
  static constexpr size_t page_bits = 1 << 12;

  // Its own, or else the free one that it would take.
  Entry& entry_for(format::ObjectId id) {
    for (size_t slot = raw(id) * 0x9e3779b97f4a7c15 >> shift_;; slot = (slot + 1) & (entries_.size() - 1)) {
      if (entries_[slot].id == id || entries_[slot].id == format::ObjectId::none) return entries_[slot];
    }
  }
  ObjectId add(format::ObjectId id);
  void rehash(size_t size);

  IdVector<ObjectId, Object>& objects_;
  std::vector<Entry> entries_ = std::vector<Entry>(64);  // open addressing, at most half full
  int shift_ = 64 - 6;
  std::vector<ObjectId> free_;
  std::unordered_map<uint32_t, std::bitset<page_bits>> forgotten_;  // all that is kept of them: one bit
};

}  // namespace unknot::trace
