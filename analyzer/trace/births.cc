#include "analyzer/trace/births.h"

#include <algorithm>
#include <bit>

namespace unknot::trace {
namespace {

// A futex may be a word of a semaphore, and an annotated lock may begin with the mutex that it wraps.
auto place_of(const Object& object) {
  return std::tuple(object.address, object.process, object.type, object.traits.has(Trait::annotated));
}

}  // namespace

ObjectSet Births::find_replaced(const Catalog& catalog, uint64_t horizon, const IdSet<ProcessId>& over) {
  // What has been seen at one place, going from the birth that was read last to the first.
  struct Successors {
    ObjectId object{};
    LaneId lane{};
    uint64_t latest = 0;  // one of them was born after this time
  };
  std::vector<Successors> places(std::bit_ceil(2 * births_.size()));
  const auto successors_of = [&](const Object& object) -> Successors& {
    const uint64_t hash = (object.address + (uint64_t{raw(object.process)} << 40)) * 0x9e3779b97f4a7c15;
    for (size_t slot = hash >> std::countl_zero(places.size() - 1);;
         slot = (slot + 1) & (places.size() - 1)) {
      const ObjectId there = places[slot].object;
      if (there == ObjectId::none || place_of(catalog.objects[there]) == place_of(object))
        return places[slot];
    }
  };
  ObjectSet replaced;
  for (auto birth = births_.rbegin(); birth != births_.rend(); ++birth) {
    const Object& object = catalog.objects[birth->object];
    // It may live on in another process.
    if (object.traits.has(Trait::process_shared)) continue;
    if (over.contains(object.process)) replaced.insert(birth->object);
    if (birth->period.until > horizon) continue;
    Successors& later = successors_of(object);
    if (later.object != ObjectId::none && (later.lane == birth->lane || later.latest >= birth->period.until))
      replaced.insert(birth->object);
    later = {birth->object, birth->lane, std::max(later.latest, birth->period.from)};
  }
  return replaced;
}

void Births::forget(const ObjectSet& objects, size_t work) {
  std::erase_if(births_, [&](const Birth& birth) { return objects.contains(birth.object); });
  many_ = births_.size() + std::max({fewest_, births_.size(), work / 4});
}

}  // namespace unknot::trace
