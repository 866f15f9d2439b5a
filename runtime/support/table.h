// A lock-free map from a nonzero 64-bit key to a value that starts zeroed and never moves.
//
// It grows by adding segments, each four times the size of the last. A key goes into the first free
// entry along its probe sequence, which is a few entries of each segment in turn. Nothing is removed,
// so whoever meets a free entry knows that the key is absent. Safe in a signal handler.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "runtime/support/system.h"

namespace unknot::support {

constexpr uint64_t mix(uint64_t key) {
  key = (key ^ key >> 32) * 0x9e3779b97f4a7c15;
  return key ^ key >> 29;
}

struct PrivatePages {
  static void* map(size_t /*segment*/, size_t size) { return map_pages(size); }
};

template <typename Value, typename Pages = PrivatePages, size_t FirstSize = 512>
class Table {
 public:
  static constexpr size_t segment_count = 16;

  // Null if there is no memory.
  Value* find_or_add(uint64_t key) { return look_up<true>(key); }
  Value* find(uint64_t key) { return look_up<false>(key); }

 private:
  static constexpr size_t probes = 8;

  struct Entry {
    std::atomic<uint64_t> key;
    Value value;
  };

  static constexpr size_t entries_in(size_t segment) { return FirstSize << 2 * segment; }

  template <bool Add>
  Value* look_up(uint64_t key) {
    const uint64_t hash = mix(key);
    for (size_t segment = 0; segment < segment_count; ++segment) {
      Entry* entries = segments_[segment].load(std::memory_order_acquire);
      if (entries == nullptr && (!Add || (entries = add_segment(segment)) == nullptr)) return nullptr;
      for (size_t probe = 0; probe < probes; ++probe) {
        Entry& entry = entries[(hash + probe) & (entries_in(segment) - 1)];
        uint64_t there = entry.key.load(std::memory_order_acquire);
        if (there == 0 && !Add) return nullptr;
        if ((there == 0 && entry.key.compare_exchange_strong(there, key)) || there == key)
          return &entry.value;
      }
    }
    return nullptr;
  }

  [[gnu::noinline]] Entry* add_segment(size_t segment) {
    const size_t size = entries_in(segment) * sizeof(Entry);
    auto* fresh = static_cast<Entry*>(Pages::map(segment, size));
    Entry* winner = nullptr;
    if (fresh == nullptr || segments_[segment].compare_exchange_strong(winner, fresh)) return fresh;
    unmap_pages(fresh, size);
    return winner;
  }

  std::array<std::atomic<Entry*>, segment_count> segments_{};
};

}  // namespace unknot::support
