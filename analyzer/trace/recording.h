// Merges the lanes of a trace that unknot recorded into one stream.
//
// A lane is read until it comes to an event that must follow one not yet read: an object's events go by
// their numbers, a start follows its create, a join the finish. The lane is parked, and another goes on.
// The result need not be the order in time, but no thread could tell the difference.
#pragma once

#include <chrono>

#include "analyzer/trace/births.h"
#include "analyzer/trace/folder.h"
#include "analyzer/trace/translator.h"
#include "analyzer/trace/turns.h"

namespace unknot::trace {

class Recording : public Source {
 public:
  explicit Recording(const Path& path, Folder::Access access = Folder::Access::read);

  std::span<const Event> read() override;
  std::unique_ptr<Source> reread() override;
  const Catalog& catalog() const override { return translator_->catalog(); }
  std::optional<ObjectSet> find_dead() override;
  void forget(const ObjectSet& objects, size_t work) override;
  void keep_recalled() override { translator_->keep_recalled(); }
  bool is_current(ThreadId thread) const override;
  std::vector<std::string> gaps() const override;
  double share_read() const override;

  ThreadId thread_of(format::ThreadId id) const { return translator_->known(id); }
  SiteId site_of(format::SiteId id) const { return translator_->known(id); }

  const Folder& folder() const { return *folder_; }

  // For a live trace: read() goes on to what has been recorded by now. False if that is nothing new.
  bool look_again();

  // No more is coming, so an event that others wait for was lost when its thread was killed.
  void settle();

  // Remembers what was seen of a process, in the trace too if that is open for it.
  void set_sighting(ProcessId process, Sighting sighting);

  // For tests, which want objects forgotten in small traces too.
  void look_for_dead_after(size_t births) { births_.set_fewest(births); }

  // In a rolling trace, passes on to new processes the lanes of those that have ended and are read.
  void recycle_lanes(const std::function<bool(ProcessId)>& has_ended);

 private:
  struct Remembered {
    ObjectId object;
    SiteId site;
    uint32_t order;
    Flags flags;
  };

  // What a lane's next event waits for.
  struct Obstacle {
    enum Kind : uint8_t { none, order, visits, milestone, process } kind = none;
    ObjectId object{};
    uint32_t number = 0;
    Milestone awaited{};
  };

  struct Cursor {
    LaneReader reader;
    ProcessId process{};
    ThreadId thread{};
    const uint8_t* at = nullptr;
    const uint8_t* end = nullptr;
    bool is_idle = true;  // neither ready nor parked
    bool is_forced = false;
    Obstacle obstacle{};
    std::chrono::steady_clock::time_point stalled_since{};
    const uint8_t* stalled_at = nullptr;
    std::array<Remembered, format::remembered_locks> remembered{};
    std::array<SiteId, format::remembered_sites> sites{};
  };

  Recording(std::shared_ptr<Folder> folder, std::shared_ptr<Translator> translator, bool is_first_pass);

  void run(LaneId lane);
  bool yields_to_older_lane(LaneId lane);
  Obstacle read_brief(Cursor& cursor);
  Obstacle read_long(Cursor& cursor);
  Obstacle obstacle_before(const format::Record& record, const Event& event) const;
  bool revive(ObjectId object, uint32_t order);
  void note_passing(const format::Record& record, const Event& event, Cursor& cursor);
  void park(LaneId lane, Obstacle obstacle);
  bool has_unread_lanes(pid_t pid, uint64_t last_process) const;
  void note_reaped(pid_t pid, uint64_t last_process);
  void spare_mentioned(std::span<const uint8_t> bytes, ObjectSet& dead);
  bool unblock();
  bool skip_lost_event();
  // For each object, the lowest shortfall among its unread events that take a number. A declaration has none.
  using Unread = std::unordered_map<ObjectId, uint32_t>;
  void note_unread(const Cursor& cursor, Unread& unread);
  uint64_t doubt_of_loss(const Obstacle& obstacle, const Unread& unread) const;
  bool has_lost_events() const;

  std::shared_ptr<Folder> folder_;
  std::shared_ptr<Translator> translator_;
  bool is_first_pass_;
  bool is_settled_ = false;
  std::deque<Cursor> cursors_;
  std::unordered_multimap<pid_t, LaneId> lanes_by_pid_;
  std::vector<LaneId> reapers_;  // parked until a process's lanes are read
  IdVector<ThreadId, std::optional<LaneId>> lane_of_;
  Turns turns_;
  Births births_;
  IdSet<ProcessId> over_;  // ended, and read to the end
  uint64_t latest_ = 0;    // all that has been read was written before this time
  bool has_revived_ = false;
  std::vector<Event> batch_;
  size_t filled_ = 0;
  uint64_t bytes_read_ = 0;
};

}  // namespace unknot::trace
