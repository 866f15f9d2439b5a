// Appends records to one lane. A record becomes part of the trace with the one store that commits it.
#pragma once

#include <array>

#include "runtime/trace/record.h"

namespace unknot::trace {

class Writer {
 public:
  // An `in_file` lane is drained when it fills. Any other is private memory, for absorb().
  void attach(format::Lane& lane, bool in_file);

  format::Lane& lane() const { return *lane_; }

  void write(const format::Record& record);

  [[gnu::always_inline]] void write_acquire(format::ObjectId object, format::SiteId site, format::Flags flags,
                                            uint32_t order) {
    if (!write_acquire_briefly(object, site, flags, order)) write_long_acquire(object, site, flags, order, 0);
  }

  // False, with nothing written, if that takes a long record or more room.
  [[gnu::always_inline]] bool write_acquire_briefly(format::ObjectId object, format::SiteId site,
                                                    format::Flags flags, uint32_t order) {
    if (room_ < format::longest_brief_acquire) return false;
    Remembered& lock = remembered_[slot_of(object)];
    if (lock.object == object && lock.order == order && lock.site == site && lock.flags == flags) {
      lock.order = order + 1;
      lock.held = true;
      write_byte(format::short_acquire | slot_of(object));
      return true;
    }
    if (flags != format::Flags() || site == format::SiteId::none || sites_[slot_of(site)] != site)
      return false;
    lock = {object, site, order + 1, flags, true};
    uint8_t* const start = &lane_->payload[commit_.used()];
    *start = format::brief_acquire | slot_of(site);
    advance(format::put_number(format::put_number(start + 1, raw(object)), order) - start);
    return true;
  }

  bool has_room() const { return room_ != 0; }

  void write_long_acquire(format::ObjectId object, format::SiteId site, format::Flags flags, uint32_t order,
                          uint64_t time);

  // Whether the last event on `object`, whose next number is `order`, was this lane's acquisition.
  bool acquired_last(format::ObjectId object, uint32_t order) const {
    const Remembered& lock = remembered_[slot_of(object)];
    return lock.object == object && lock.order == order && lock.held;
  }

  // Only if acquired_last().
  [[gnu::always_inline]] void write_short_release(format::ObjectId object) {
    Remembered& lock = remembered_[slot_of(object)];
    ++lock.order;
    lock.held = false;
    write_byte(format::short_release | slot_of(object));
  }

  // For when another thread takes the lane over.
  void forget_locks() { remembered_ = {}; }

  // Moves the records of a private lane to this one.
  void absorb(Writer& other);

 private:
  struct Remembered {
    format::ObjectId object;
    format::SiteId site;
    uint32_t order;  // of the lock's next event
    format::Flags flags;
    bool held;
  };
  static_assert(sizeof(Remembered) == 16);

  [[gnu::always_inline]] void write_byte(uint8_t byte) {
    if (room_ == 0 && !make_room()) [[unlikely]] {
      return;
    }
    format::Lane* const lane = lane_;
    const format::Commit commit = commit_;
    --room_;
    commit_.word = commit.word + 1;
    lane->payload[commit.used()] = byte;
    lane->commit.store(commit.word + 1, std::memory_order_release);
  }

  [[gnu::always_inline]] inline void append(const format::Record& record);
  [[gnu::always_inline]] void advance(size_t size) {
    room_ -= size;
    commit_.word += size;
    lane_->commit.store(commit_.word, std::memory_order_release);
  }
  bool make_room();

  format::Lane* lane_;
  format::Commit commit_;  // a copy, which the program cannot scribble on
  size_t room_;            // zero for good once a record has been dropped
  bool in_file_;
  uint16_t drained_;  // wraps round
  std::array<Remembered, format::remembered_locks> remembered_;
  std::array<format::SiteId, format::remembered_sites> sites_;
};

}  // namespace unknot::trace
