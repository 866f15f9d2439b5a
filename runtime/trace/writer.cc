#include "runtime/trace/writer.h"

#include "runtime/trace/store.h"

namespace unknot::trace {

using namespace format;

void Writer::attach(Lane& lane, bool in_file) {
  lane_ = &lane;
  commit_ = {};
  room_ = payload_size;
  in_file_ = in_file;
  drained_ = 0;
}

inline void Writer::append(const Record& record) {
  if (room_ < longest_record_without_text + record.text.size() && !make_room()) return;
  uint8_t* const start = &lane_->payload[commit_.used()];
  advance(encode(start, record) - start);
}

void Writer::write(const Record& record) { append(record); }

void Writer::write_long_acquire(ObjectId object, SiteId site, Flags flags, uint32_t order, uint64_t time) {
  // The reader's table follows the lane in the file, so a private lane must not refer to one.
  if (in_file_) {
    remembered_[slot_of(object)] = {object, site, order + 1, flags, true};
    sites_[slot_of(site)] = site;
  }
  append({Op::acquire, flags.with(Flag::remembered, in_file_), object, site, order, time});
}

void Writer::absorb(Writer& other) {
  const size_t size = other.commit_.used();
  if (room_ >= size || make_room()) {
    std::memcpy(&lane_->payload[commit_.used()], other.lane_->payload.data(), size);
    advance(size);
  }
  if (other.lane_->overflowed.exchange(0) != 0) {
    lane_->overflowed = 1;
    room_ = 0;
  }
  other.attach(*other.lane_, false);
}

bool Writer::make_room() {
  if (lane_->overflowed.load(std::memory_order_relaxed) != 0) return false;
  if (in_file_ && store::drain(*lane_, drained_++)) {
    commit_.word = lane_->commit.load(std::memory_order_relaxed);
    room_ = payload_size;
    return true;
  }
  if (!in_file_) store::note_loss(Loss::handler_overflow);
  lane_->overflowed = 1;
  room_ = 0;
  return false;
}

}  // namespace unknot::trace
