// Who holds what.
#pragma once

#include <optional>

#include "analyzer/trace/source.h"

namespace unknot::model {

using trace::Catalog;
using trace::Event;

// What an object is used as. A semaphore that starts at 1 is a lock, and one that starts higher a pool
// of seats, until a thread that does not hold it posts it. From then on it is a signal.
enum class Role : uint8_t { lock, pool, signal, once };

struct Hold {
  ObjectId lock{};
  SiteId site{};
  uint32_t depth = 1;  // of recursion, or seats
  bool is_shared = false;
  uint32_t mark = 0;  // for the user of Holdings
};

// A thread's holds, oldest first. Taking out the newest or the oldest takes constant time.
class Holds {
 public:
  Hold* begin() { return holds_.data() + first_; }
  Hold* end() { return holds_.data() + holds_.size(); }
  const Hold* begin() const { return holds_.data() + first_; }
  const Hold* end() const { return holds_.data() + holds_.size(); }
  bool empty() const { return holds_.empty(); }
  size_t size() const { return holds_.size() - first_; }

  const Hold* find(ObjectId lock) const {
    if (!empty() && holds_.back().lock == lock) return &holds_.back();
    for (const Hold& hold : *this) {
      if (hold.lock == lock) return &hold;
    }
    return nullptr;
  }
  Hold* find(ObjectId lock) { return const_cast<Hold*>(std::as_const(*this).find(lock)); }

  Hold& add(const Hold& hold) { return holds_.emplace_back(hold); }
  void remove(Hold* hold) {
    if (hold + 1 == end() && first_ == 0) return holds_.pop_back();
    remove_slowly(hold);
  }

 private:
  void remove_slowly(Hold* hold);

  std::vector<Hold> holds_;
  size_t first_ = 0;
};

struct Holder {
  ThreadId thread{};
  Hold hold{};
};

class Holdings {
 public:
  struct Object {
    ThreadId last_taker{};
    uint32_t holders = 0;
    uint32_t acquisitions = 0;
    ObjectType type{};
    Role role = Role::lock;
    bool has_unseen_holder = false;
    bool was_passed_on = false;  // released by a thread that did not hold it
    bool was_returned = false;   // released by one that did
  };

  struct Release {
    enum Outcome : uint8_t {
      done,
      nested,   // the thread still holds it
      foreign,  // `holder` had it
      unheld,
      unknown,  // taken before the trace shows
      signal,
    } outcome;
    Holder holder{};
  };

  // With `roles_from`, semaphores have from the start the roles that they ended with there.
  explicit Holdings(const Catalog& catalog, const Holdings* roles_from = nullptr)
      : catalog_(catalog), roles_from_(roles_from) {}

  // After each batch is read, and before its events are applied.
  void make_room();

  void declare(ObjectId id);

  // The thread's new hold, or null if it had one already or the object is not one that is held.
  Hold* acquire(const Event& event) {
    Object& object = objects_[event.object];
    ++object.acquisitions;
    if (object.holders != 0 || object.role != Role::lock) return acquire_slowly(event);
    return &add_hold(event, object);
  }

  Release release(const Event& event) {
    Holds& holds = holds_[event.thread];
    Hold* hold = objects_[event.object].holders != 0 ? holds.find(event.object) : nullptr;
    if (hold == nullptr) return release_unheld(event);
    const Holder holder{event.thread, *hold};
    Object& object = objects_[event.object];
    object.was_returned = true;
    if (--hold->depth != 0) return {Release::nested, holder};
    holds.remove(hold);
    --object.holders;
    return {Release::done, holder};
  }

  // Takes the object from all who hold it.
  void evict(ObjectId id);

  void spare(ObjectSet& dead) const;
  void forget(const ObjectSet& objects);

  const Object& operator[](ObjectId id) const { return objects_[id]; }
  const Holds& operator[](ThreadId thread) const { return holds_[thread]; }
  Holds& holds_of(ThreadId thread) { return holds_[thread]; }
  bool knows(ObjectId id) const { return raw(id) < objects_.size(); }

  // Constant time for a sole holder who was the last to take it; otherwise it looks at every thread.
  std::vector<Holder> holders_of(ObjectId id) const;

 private:
  Hold& add_hold(const Event& event, Object& object) {
    ++object.holders;
    object.last_taker = event.thread;
    object.has_unseen_holder &= event.flags.has(Flag::shared);
    return holds_[event.thread].add({event.object, event.site, 1, event.flags.has(Flag::shared)});
  }
  Hold* acquire_slowly(const Event& event);
  Release release_unheld(const Event& event);
  void take_from(const Holder& holder);

  const Catalog& catalog_;
  const Holdings* roles_from_;
  IdVector<ObjectId, Object> objects_;
  IdVector<ThreadId, Holds> holds_;
};

}  // namespace unknot::model
