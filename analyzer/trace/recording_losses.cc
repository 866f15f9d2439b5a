// Goes on past an event that will never be read, because its thread was killed after taking its number.
//
// Other lanes pile up behind the one that waits for it. Letting one of those go first would put a lock's
// acquisition before its last release, which then looks like a misuse.
#include "analyzer/trace/recording.h"

namespace unknot::trace {
namespace {

// A live thread may be between taking a number and writing its event, but hardly for this long.
constexpr auto patience = std::chrono::milliseconds(400);

// About a megabyte of each lane, so that many losses in a long trace stay cheap.
constexpr int runs_looked_ahead = 32;

// What it waits for lies in a parked lane.
constexpr uint64_t not_lost = uint64_t{1} << 40;

}  // namespace

void Recording::note_unread(const Cursor& cursor, Unread& unread) {
  const auto note = [&](ObjectId object, std::optional<uint32_t> order) {
    const auto found = unread.find(object);
    if (found == unread.end() || order.has_value() != turns_.is_declared(object)) return;
    found->second = std::min(found->second, order ? turns_.shortfall(object, *order) : 0);
  };
  // Only a lane's first event on an object can have the lowest number, so a slot that is reused is of no use.
  auto remembered = cursor.remembered;
  LaneReader ahead = cursor.reader;
  std::span<const uint8_t> bytes(cursor.at, cursor.end);
  for (int runs = 0; runs < runs_looked_ahead && !bytes.empty(); ++runs, bytes = ahead.next()) {
    const uint8_t* const end = bytes.data() + bytes.size();
    for (const uint8_t* at = bytes.data(); at != end;) {
      if (*at >= format::short_acquire) {
        Remembered& lock = remembered[*at++ % format::remembered_locks];
        if (lock.object != ObjectId::none) note(std::exchange(lock.object, ObjectId::none), lock.order);
        continue;
      }
      format::Record record{.op = Op::acquire, .flags = Flag::remembered};
      at = *at < format::brief_acquire ? format::decode(at, end, record)
                                       : format::decode_brief(at, end, record.object, record.order);
      if (at == nullptr) folder_->fail_as_damaged("a record cannot be decoded");
      if (record.flags.has(Flag::remembered)) remembered[slot_of(record.object)] = {};
      if (record.flags.has(Flag::visits) || record.flags.has(Flag::observes)) continue;
      note(translator_->object(record.object),
           record.op == Op::declare ? std::nullopt : std::optional(record.order));
    }
  }
}

// The lowest is the likeliest to wait for what was lost.
uint64_t Recording::doubt_of_loss(const Obstacle& obstacle, const Unread& unread) const {
  switch (obstacle.kind) {
    case Obstacle::order: {
      const uint32_t shortfall = turns_.shortfall(obstacle.object, obstacle.number);
      return shortfall + (unread.at(obstacle.object) < shortfall ? not_lost : 0);
    }
    case Obstacle::visits: return 1;
    // A thread may run before its creator has written that down, but none is joined before its finish.
    case Obstacle::milestone: return uint64_t{UINT32_MAX} + obstacle.awaited.kind;
    default: return uint64_t{UINT32_MAX} + obstacle.kind;
  }
}

bool Recording::skip_lost_event() {
  std::vector<Cursor*> stalled;
  Unread unread;
  const auto now = std::chrono::steady_clock::now();
  for (Cursor& cursor : cursors_) {
    if (cursor.obstacle.kind == Obstacle::none) continue;
    if (std::exchange(cursor.stalled_at, cursor.at) != cursor.at) cursor.stalled_since = now;
    if (!is_settled_ && now - cursor.stalled_since < patience) continue;
    stalled.push_back(&cursor);
    if (cursor.obstacle.kind == Obstacle::order) unread.emplace(cursor.obstacle.object, UINT32_MAX);
  }
  if (stalled.empty()) return false;
  for (const Cursor& cursor : cursors_) {
    if (cursor.obstacle.kind != Obstacle::none && !unread.empty()) note_unread(cursor, unread);
  }
  turns_.grow_to(catalog().objects.size());
  const auto doubt = [&](const Cursor* cursor) { return doubt_of_loss(cursor->obstacle, unread); };
  Cursor* const nearest = std::ranges::min(stalled, {}, doubt);
  if (!is_settled_ && doubt(nearest) >= not_lost) return false;

  const auto lane = static_cast<LaneId>(nearest->reader.index());
  const Obstacle& obstacle = nearest->obstacle;
  if (obstacle.kind == Obstacle::milestone) {
    turns_.pass(obstacle.awaited);
    return true;
  }
  if (obstacle.kind == Obstacle::process) {
    std::erase(reapers_, lane);
  } else {
    turns_.withdraw(lane, obstacle.object);
    if (obstacle.kind == Obstacle::visits) turns_.forgive_visits(obstacle.object, obstacle.number);
  }
  nearest->is_forced = true;
  turns_.ready.push_back(lane);
  return true;
}

}  // namespace unknot::trace
