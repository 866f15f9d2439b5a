// A vector clock whose copies share the blocks that they agree on, so that ten thousand threads do not
// cost ten thousand times ten thousand entries.
#pragma once

#include <algorithm>
#include <array>
#include <memory>

#include "analyzer/base/ids.h"

namespace unknot::model {

// A stretch of one thread's events. The thread begins a new one after each event that another can follow.
using Epoch = uint32_t;

class Clock {
 public:
  Epoch operator[](ThreadId thread) const {
    const size_t block = raw(thread) / block_size;
    return block < blocks_.size() && blocks_[block] ? (*blocks_[block])[raw(thread) % block_size] : 0;
  }

  // Both return whether anything changed.
  bool raise(ThreadId thread, Epoch epoch) {
    if ((*this)[thread] >= epoch) return false;
    own(raw(thread) / block_size)[raw(thread) % block_size] = epoch;
    return true;
  }

  bool join(const Clock& other) {
    if (blocks_.size() < other.blocks_.size()) blocks_.resize(other.blocks_.size());
    bool changed = false;
    for (size_t i = 0; i < other.blocks_.size(); ++i) {
      const std::shared_ptr<Block>& theirs = other.blocks_[i];
      if (!theirs || theirs == blocks_[i] || (blocks_[i] && covers(*blocks_[i], *theirs))) continue;
      changed = true;
      if (!blocks_[i] || covers(*theirs, *blocks_[i])) {
        blocks_[i] = theirs;
      } else {
        Block& mine = own(i);
        for (size_t j = 0; j < block_size; ++j) mine[j] = std::max(mine[j], (*theirs)[j]);
      }
    }
    return changed;
  }

  template <typename Use>
  void for_each(Use use) const {
    for (size_t i = 0; i < blocks_.size(); ++i) {
      for (size_t j = 0; blocks_[i] && j < block_size; ++j) {
        if (const Epoch epoch = (*blocks_[i])[j]) use(static_cast<ThreadId>(i * block_size + j), epoch);
      }
    }
  }

 private:
  static constexpr size_t block_size = 32;
  using Block = std::array<Epoch, block_size>;

  static bool covers(const Block& larger, const Block& smaller) {
    bool all = true;
    for (size_t i = 0; i < block_size; ++i) all &= larger[i] >= smaller[i];
    return all;
  }

  Block& own(size_t index) {
    if (index >= blocks_.size()) blocks_.resize(index + 1);
    std::shared_ptr<Block>& block = blocks_[index];
    if (block.use_count() != 1) block = std::make_shared<Block>(block ? *block : Block{});
    return *block;
  }

  std::vector<std::shared_ptr<Block>> blocks_;
};

}  // namespace unknot::model
