// The analyzer's ids. Unlike those in a trace file they are dense, so they index vectors.
#pragma once

#include <cstdint>
#include <vector>

#include "runtime/trace/format.h"

namespace unknot {

using format::raw;

enum class ThreadId : uint32_t { none };
enum class ObjectId : uint32_t { none };
enum class SiteId : uint32_t { none };
enum class ProcessId : uint32_t { none };
enum class ModuleId : uint32_t { none };

using Nanoseconds = uint64_t;

// A value for each id. That of `none` is a default one.
template <typename Id, typename Value>
class IdVector {
 public:
  class Ids {
   public:
    struct Iterator {
      uint32_t at;
      Id operator*() const { return static_cast<Id>(at); }
      void operator++() { ++at; }
      bool operator==(const Iterator&) const = default;
    };
    explicit Ids(size_t size) : size_(static_cast<uint32_t>(size)) {}
    Iterator begin() const { return {1}; }
    Iterator end() const { return {size_}; }

   private:
    uint32_t size_;
  };

  IdVector() : values_(1) {}
  explicit IdVector(size_t size) : values_(size) {}

  Value& operator[](Id id) { return values_[raw(id)]; }
  const Value& operator[](Id id) const { return values_[raw(id)]; }

  Id add(Value value = {}) {
    values_.push_back(std::move(value));
    return static_cast<Id>(values_.size() - 1);
  }
  void grow_to(size_t size) {
    if (size > values_.size()) values_.resize(size);
  }

  size_t size() const { return values_.size(); }   // counts `none`
  Ids ids() const { return Ids(values_.size()); }  // leaves it out

 private:
  std::vector<Value> values_;
};

// A bit for each id.
template <typename Id>
class IdSet {
 public:
  bool contains(Id id) const { return raw(id) < bits_.size() && bits_[raw(id)]; }
  void insert(Id id) {
    if (raw(id) >= bits_.size()) bits_.resize(size_t{raw(id)} + 1);
    bits_[raw(id)] = true;
  }
  void erase(Id id) {
    if (raw(id) < bits_.size()) bits_[raw(id)] = false;
  }
  void erase(std::initializer_list<Id> ids) {
    for (const Id id : ids) erase(id);
  }

  // In rising order. `use` may erase.
  template <typename Use>
  void for_each(Use use) const {
    for (uint32_t i = 0; i < bits_.size(); ++i) {
      if (bits_[i]) use(static_cast<Id>(i));
    }
  }

 private:
  std::vector<bool> bits_;
};
using ObjectSet = IdSet<ObjectId>;

template <typename Map>
void erase_keys(Map& map, const ObjectSet& keys) {
  erase_if(map, [&](const auto& entry) { return keys.contains(entry.first); });
}

// One key of a hash table for two ids.
template <typename A, typename B>
constexpr uint64_t pair_key(A a, B b) {
  return uint64_t{raw(a)} << 32 | raw(b);
}
template <typename A, typename B>
constexpr std::pair<A, B> ids_in(uint64_t key) {
  return {static_cast<A>(key >> 32), static_cast<B>(key)};
}

}  // namespace unknot
