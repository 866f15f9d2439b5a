#include "analyzer/trace/recording.h"

#include <fmt/format.h>

#include <algorithm>

namespace unknot::trace {
namespace {

using format::Loss;
using format::Record;

bool names_a_thread(Op op) {
  return op != Op::module && op != Op::declare && op != Op::patched && op != Op::step;
}

bool is_well_formed(const Record& record) {
  const bool has_object = record.object > format::ObjectId::scheduling;
  switch (record.op) {
    case Op::process:
    case Op::create: return record.kind < raw(Origin::limit_);
    case Op::start: return record.kind < raw(Origin::limit_) && record.peer != 0;
    case Op::join:
    case Op::detach:
    case Op::cancel: return record.peer != 0;
    case Op::declare: return has_object && (record.kind & 0xf) < raw(ObjectType::memory);
    case Op::step: return record.kind < raw(format::Action::limit_);
    case Op::fault: return record.kind < raw(format::Fault::limit_);
    case Op::unseen: return record.kind < raw(format::Unseen::limit_);
    case Op::block: return has_object != (record.peer != 0);
    case Op::destroy:
    case Op::acquire:
    case Op::release:
    case Op::wait:
    case Op::wake:
    case Op::signal:
    case Op::arrive:
    case Op::depart: return has_object;
    case Op::read:
    case Op::write: return false;
    default: return true;
  }
}

}  // namespace

Recording::Recording(const Path& path, Folder::Access access)
    : Recording(std::make_shared<Folder>(path, access), std::make_shared<Translator>(), true) {}

Recording::Recording(std::shared_ptr<Folder> folder, std::shared_ptr<Translator> translator,
                     bool is_first_pass)
    : folder_(std::move(folder)),
      translator_(std::move(translator)),
      is_first_pass_(is_first_pass),
      batch_(512) {
  const ObjectId scheduling = translator_->object(format::ObjectId::scheduling);
  turns_.grow_to(catalog().objects.size());
  turns_.declare(scheduling, 0, 0, false);
  look_again();
}

std::unique_ptr<Source> Recording::reread() {
  std::unique_ptr<Recording> again(new Recording(folder_, translator_, false));
  again->is_settled_ = is_settled_;
  return again;
}

bool Recording::look_again() {
  if (folder_->is_rolling() && !is_first_pass_) return false;  // its start has been overwritten
  folder_->look_again();
  while (cursors_.size() < folder_->lane_count()) cursors_.push_back({LaneReader(*folder_, cursors_.size())});
  bool is_new = false;
  for (size_t index = 0; index < cursors_.size(); ++index) {
    Cursor& cursor = cursors_[index];
    if (!cursor.reader.look_again()) continue;
    is_new = true;
    const auto lane = static_cast<LaneId>(index);
    if (cursor.process == ProcessId::none) {
      cursor.process = translator_->process(cursor.reader.lane());
      if (cursor.process == ProcessId::none) folder_->fail_as_damaged("a lane belongs to no process");
      lanes_by_pid_.emplace(catalog().processes[cursor.process].pid, lane);
    }
    if (std::exchange(cursor.is_idle, false)) turns_.ready.push_back(lane);
  }
  return is_new;
}

void Recording::settle() {
  look_again();
  is_settled_ = true;
}

void Recording::set_sighting(ProcessId process, Sighting sighting) {
  translator_->set_sighting(process, sighting);
  if (!folder_->is_writable()) return;
  for (size_t index = 0; index < cursors_.size(); ++index) {
    if (cursors_[index].process == process) folder_->lane(index).sighting = sighting;
  }
}

std::span<const Event> Recording::read() {
  filled_ = 0;
  while (filled_ < batch_.size() && (!turns_.ready.empty() || (filled_ == 0 && unblock()))) {
    const LaneId lane = turns_.ready.front();
    turns_.ready.pop_front();
    run(lane);
  }
  return {batch_.data(), filled_};
}

void Recording::run(LaneId lane) {
  Cursor& cursor = cursors_[raw(lane)];
  cursor.obstacle = {};
  while (filled_ < batch_.size()) {
    if (cursor.at == cursor.end) {
      const std::span<const uint8_t> bytes = cursor.reader.next();
      cursor.reader.give_chunks_back();
      bytes_read_ += bytes.size();
      latest_ = std::max(latest_, cursor.reader.period().until);
      cursor.at = bytes.data();
      cursor.end = cursor.at + bytes.size();
      cursor.is_idle = bytes.empty();
      if (cursor.is_idle || yields_to_older_lane(lane)) return;
    }
    const uint8_t byte = *cursor.at;
    if (byte < format::short_acquire) {
      const Obstacle obstacle = byte < format::brief_acquire ? read_long(cursor) : read_brief(cursor);
      if (obstacle.kind != Obstacle::none) return park(lane, obstacle);
      continue;
    }
    Remembered& lock = cursor.remembered[byte % format::remembered_locks];
    if (lock.object == ObjectId::none) folder_->fail_as_damaged("a short record refers to no lock");
    // Nobody has used the lock since this lane did, so its turn has come.
    const bool acquires = byte < format::short_release;
    batch_[filled_++] = {
        acquires ? Op::acquire : Op::release, 0, acquires ? lock.flags : Flags(), cursor.thread, lock.object,
        acquires ? lock.site : SiteId::none};
    turns_.take(lock.object, lock.order++);
    ++cursor.at;
  }
  turns_.ready.push_front(lane);
}

// Lanes that never meet are still read side by side. None then lags so far that it keeps dead objects from
// being found, or its writer waiting.
bool Recording::yields_to_older_lane(LaneId lane) {
  const auto lag = [this](LaneId id) {
    const LaneReader& reader = cursors_[raw(id)].reader;
    return reader.has_chunks_left() ? reader.place() : 0;  // what is left is short, and may be a hang
  };
  if (lag(lane) == 0) return false;
  const auto oldest = std::ranges::min_element(turns_.ready, {}, lag);
  if (oldest == turns_.ready.end() || lag(*oldest) >= lag(lane)) return false;
  turns_.ready.push_front(std::exchange(*oldest, lane));
  return true;
}

inline Recording::Obstacle Recording::read_brief(Cursor& cursor) {
  format::ObjectId id{};
  uint32_t order = 0;
  const uint8_t* const after = format::decode_brief(cursor.at, cursor.end, id, order);
  const SiteId site = cursor.sites[*cursor.at % format::remembered_sites];
  if (after == nullptr || site == SiteId::none) folder_->fail_as_damaged("a brief record cannot be decoded");
  const ObjectId object = translator_->object(id);
  turns_.grow_to(catalog().objects.size());
  if (!std::exchange(cursor.is_forced, false) && !turns_.has_come(object, order) && !revive(object, order))
    return {Obstacle::order, object, order};
  cursor.at = after;
  cursor.stalled_at = nullptr;
  cursor.remembered[slot_of(id)] = {object, site, order + 1, Flag::remembered};
  batch_[filled_++] = {Op::acquire, 0, Flag::remembered, cursor.thread, object, site};
  turns_.take(object, order);
  return {};
}

Recording::Obstacle Recording::read_long(Cursor& cursor) {
  Record record;
  const uint8_t* const after = format::decode(cursor.at, cursor.end, record);
  if (after == nullptr || !is_well_formed(record)) folder_->fail_as_damaged("a record cannot be decoded");
  Event& event = batch_[filled_];
  event = {record.op,
           static_cast<uint8_t>(record.kind),
           record.flags,
           cursor.thread,
           translator_->object(record.object),
           translator_->site(record.site),
           record.peer != 0 && names_a_thread(record.op) ? translator_->thread(record.peer) : ThreadId::none,
           record.time,
           record.value,
           record.extra};
  turns_.grow_to(catalog().objects.size());
  if (!std::exchange(cursor.is_forced, false)) {
    const Obstacle obstacle = obstacle_before(record, event);
    if (obstacle.kind != Obstacle::none && !revive(event.object, record.order)) return obstacle;
  }
  cursor.at = after;
  cursor.stalled_at = nullptr;
  if (record.op == Op::start) event.thread = cursor.thread = std::exchange(event.peer, ThreadId::none);
  if (cursor.thread == ThreadId::none && record.op != Op::process)
    folder_->fail_as_damaged("a lane has no thread");
  const bool is_hot = record.op >= Op::block && record.op <= Op::await;
  if (!is_hot && (is_first_pass_ || catalog().objects[event.object].is_recalled) &&
      !translator_->learn(record, event, cursor.process)) {
    folder_->fail_as_damaged("a definition cannot be decoded");
  }
  note_passing(record, event, cursor);
  if (record.op > Op::site && record.op != Op::await) ++filled_;
  return {};
}

Recording::Obstacle Recording::obstacle_before(const Record& record, const Event& event) const {
  const auto unless_passed = [this](Milestone milestone) {
    return milestone.id == 0 || turns_.has_passed(milestone)
               ? Obstacle{}
               : Obstacle{Obstacle::milestone, {}, 0, milestone};
  };
  uint32_t order = record.order;
  switch (record.op) {
    case Op::start: return unless_passed({Milestone::birth, static_cast<uint32_t>(record.extra)});
    case Op::join: return unless_passed({Milestone::finish, raw(event.peer)});
    case Op::reap: {
      const auto last_process = static_cast<uint32_t>(record.extra);
      if (!has_unread_lanes(static_cast<pid_t>(record.value), last_process)) return {};
      return {Obstacle::process, {}, static_cast<uint32_t>(record.value), {Milestone::finish, last_process}};
    }
    case Op::declare: return {};
    case Op::await:
      if (!record.flags.has(Flag::visits)) break;
      return {turns_.has_visits(event.object, order) ? Obstacle::none : Obstacle::visits, event.object,
              order};
    case Op::depart: {
      // It carries the number of its arrival, and follows the last arrival of that round.
      const uint32_t parties = std::max(catalog().objects[event.object].count, 1U);
      order += parties - (order - turns_.first_number(event.object)) % parties;
      break;
    }
    default: break;
  }
  if (event.object == ObjectId::none || turns_.has_come(event.object, order)) return {};
  if (record.flags.has(Flag::observes) && turns_.is_destroyed(event.object)) return {};
  return {Obstacle::order, event.object, order};
}

void Recording::note_passing(const Record& record, const Event& event, Cursor& cursor) {
  switch (record.op) {
    case Op::start:
      lane_of_.grow_to(catalog().threads.size());
      lane_of_[event.thread] = static_cast<LaneId>(cursor.reader.index());
      return;
    case Op::create: return turns_.pass({Milestone::birth, static_cast<uint32_t>(record.extra)});
    case Op::finish: return turns_.pass({Milestone::finish, raw(event.thread)});
    case Op::reap: return note_reaped(static_cast<pid_t>(record.value), record.extra);
    case Op::declare:
      births_.add(event.object, static_cast<LaneId>(cursor.reader.index()), cursor.reader.period());
      return turns_.declare(event.object, record.order, static_cast<uint16_t>(record.time),
                            (record.kind & 0xf) == raw(ObjectType::barrier));
    case Op::await: return;
    case Op::acquire:
      if (!record.flags.has(Flag::remembered)) break;
      cursor.remembered[slot_of(record.object)] = {event.object, event.site, record.order + 1, record.flags};
      cursor.sites[slot_of(record.site)] = event.site;
      break;
    default: break;
  }
  if (event.object == ObjectId::none) return;
  if (record.flags.has(Flag::visits)) {
    turns_.visit(event.object);
  } else if (!record.flags.has(Flag::observes)) {
    turns_.take(event.object, record.order);
  }
  if (record.op == Op::destroy) turns_.destroy(event.object);
}

void Recording::park(LaneId lane, Obstacle obstacle) {
  cursors_[raw(lane)].obstacle = obstacle;
  switch (obstacle.kind) {
    case Obstacle::order: return turns_.park(lane, obstacle.object, obstacle.number);
    case Obstacle::visits: return turns_.park(lane, obstacle.object, std::nullopt);
    case Obstacle::milestone: return turns_.park(lane, obstacle.awaited);
    default: return reapers_.push_back(lane);
  }
}

bool Recording::has_unread_lanes(pid_t pid, uint64_t last_process) const {
  const auto [first, last] = lanes_by_pid_.equal_range(pid);
  return std::any_of(first, last, [&](const auto& entry) {
    const Cursor& cursor = cursors_[raw(entry.second)];
    return raw(cursor.reader.lane().process.load()) <= last_process &&
           (!cursor.is_idle || cursor.reader.has_more());
  });
}

// No lane is ready. Returns whether one is now.
bool Recording::unblock() {
  std::erase_if(reapers_, [this](LaneId lane) {
    const Obstacle& obstacle = cursors_[raw(lane)].obstacle;
    if (has_unread_lanes(static_cast<pid_t>(obstacle.number), obstacle.awaited.id)) return false;
    turns_.ready.push_back(lane);
    return true;
  });
  if (!turns_.ready.empty()) return true;
  // Where events were dropped, what follows them would only mislead.
  if (has_lost_events()) return false;
  return skip_lost_event();
}

bool Recording::has_lost_events() const {
  return (folder_->header().losses & ~raw(Loss::races_unchecked)) != 0 || folder_->is_cut_off() ||
         std::ranges::any_of(cursors_, [](const Cursor& cursor) { return cursor.reader.is_cut_off(); });
}

bool Recording::is_current(ThreadId thread) const {
  const std::optional<LaneId> lane = raw(thread) < lane_of_.size() ? lane_of_[thread] : std::nullopt;
  if (!lane) return false;
  const Cursor& cursor = cursors_[raw(*lane)];
  return cursor.thread != thread || (cursor.at == cursor.end && cursor.reader.is_current());
}

std::vector<std::string> Recording::gaps() const {
  const format::Header& header = folder_->header();
  std::vector<std::string> gaps;
  const auto add = [&](Loss loss, std::string text) {
    if ((header.losses & raw(loss)) != 0) gaps.push_back(std::move(text));
  };
  add(Loss::size_limit,
      fmt::format("recording stopped at the trace's size limit of {} bytes (--max-trace-size)",
                  header.size_limit));
  add(Loss::write_failed, fmt::format("recording stopped because the trace could not be written: {}",
                                      std::strerror(static_cast<int>(header.write_error))));
  add(Loss::no_memory, "events were dropped because the program had no memory to spare");
  add(Loss::handler_overflow,
      "events were dropped in a signal handler that interrupted the recorder and ran on");
  add(Loss::ids_exhausted, "recording stopped after four billion objects or threads");
  add(Loss::reader_stopped, "recording stopped because unknot had ceased to read the rolling trace");
  if (gaps.empty() && has_lost_events())
    gaps.emplace_back("the trace is cut off: its files are shorter than they were written");
  if (has_revived_)
    gaps.emplace_back("a lock was used again long after another had taken its place, and its past was lost");
  return gaps;
}

double Recording::share_read() const {
  return std::min(1.0, static_cast<double>(bytes_read_) / static_cast<double>(folder_->chunk_bytes() + 1));
}

}  // namespace unknot::trace
