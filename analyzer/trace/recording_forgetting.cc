// What a Recording does so that endless objects and processes do not take endless room.
#include <algorithm>

#include "analyzer/trace/recording.h"

namespace unknot::trace {

std::optional<ObjectSet> Recording::find_dead() {
  if (!births_.are_many()) return std::nullopt;
  // Any horizon is safe. With this one, the events before it that are still unread are few.
  uint64_t horizon = latest_;
  for (const Cursor& cursor : cursors_) {
    if (cursor.reader.has_chunks_left()) horizon = std::min(horizon, cursor.reader.place());
  }
  ObjectSet dead = births_.find_replaced(catalog(), horizon, over_);
  for (const Cursor& cursor : cursors_) {
    spare_mentioned({cursor.at, cursor.end}, dead);
    for (const Remembered& lock : cursor.remembered) dead.erase(lock.object);
  }
  folder_->look_again();
  for (size_t index = 0; index < folder_->lane_count(); ++index) {
    if (index < cursors_.size() &&
        (cursors_[index].reader.place() >= horizon || !cursors_[index].reader.has_more()))
      continue;
    LaneReader ahead = index < cursors_.size() ? cursors_[index].reader : LaneReader(*folder_, index);
    ahead.look_again();
    for (std::span<const uint8_t> bytes; ahead.place() < horizon && !(bytes = ahead.next()).empty();)
      spare_mentioned(bytes, dead);
  }
  translator_->spare(dead);
  // The first pass's model still speaks of the objects that it kept.
  dead.for_each([&](ObjectId id) {
    if (!is_first_pass_ && !catalog().objects[id].is_recalled) dead.erase(id);
  });
  return dead;
}

void Recording::spare_mentioned(std::span<const uint8_t> bytes, ObjectSet& dead) {
  const uint8_t* const end = bytes.data() + bytes.size();
  format::Record record;
  for (const uint8_t* at = bytes.data(); at != end;) {
    if (*at >= format::short_acquire) {
      ++at;
      continue;
    }
    at = *at < format::brief_acquire ? format::decode(at, end, record)
                                     : format::decode_brief(at, end, record.object, record.order);
    if (at == nullptr) folder_->fail_as_damaged("a record cannot be decoded");
    dead.erase(translator_->object(record.object));
  }
}

void Recording::forget(const ObjectSet& objects, size_t work) {
  births_.forget(objects, work);
  turns_.forget(objects);
  translator_->forget(objects);
}

// A program can bring an object back, by copying its bytes away and later to where they were. Returns whether
// its event is the first to show that, and so has no declaration to wait for.
bool Recording::revive(ObjectId object, uint32_t order) {
  if (!is_first_pass_ || !catalog().objects[object].is_recalled || turns_.is_declared(object)) return false;
  has_revived_ = true;
  turns_.declare(object, order, 0, false);
  return true;
}

void Recording::note_reaped(pid_t pid, uint64_t last_process) {
  if (has_unread_lanes(pid, last_process)) return;
  const auto [first, last] = lanes_by_pid_.equal_range(pid);
  for (auto entry = first; entry != last; ++entry) {
    const Cursor& cursor = cursors_[raw(entry->second)];
    if (raw(cursor.reader.lane().process.load()) <= last_process) over_.insert(cursor.process);
  }
}

void Recording::recycle_lanes(const std::function<bool(ProcessId)>& has_ended) {
  if (!folder_->is_rolling() || has_lost_events()) return;
  std::map<ProcessId, std::vector<Cursor*>> lanes;
  for (Cursor& cursor : cursors_) {
    if (cursor.process != ProcessId::none) lanes[cursor.process].push_back(&cursor);
  }
  for (const auto& [process, cursors] : lanes) {
    // In this order, since it may write until it ends.
    if (!has_ended(process) || std::ranges::any_of(cursors, [](const Cursor* cursor) {
          return !cursor->is_idle || cursor->reader.has_more();
        }))
      continue;
    for (Cursor* cursor : cursors) {
      const size_t index = cursor->reader.index();
      const auto [first, last] = lanes_by_pid_.equal_range(catalog().processes[process].pid);
      const auto entry = std::find_if(first, last, [&](const auto& one) { return raw(one.second) == index; });
      if (entry != last) lanes_by_pid_.erase(entry);
      *cursor = {LaneReader(*folder_, index)};
      folder_->offer_lane(index);
    }
    over_.insert(process);
  }
}

}  // namespace unknot::trace
