#include "analyzer/model/holdings.h"

namespace unknot::model {
namespace {

Role first_role(const trace::Object& object) {
  switch (object.type) {
    case ObjectType::mutex:
    case ObjectType::spinlock:
    case ObjectType::rwlock: return Role::lock;
    case ObjectType::semaphore:
      return object.count == 0 ? Role::signal : object.count == 1 ? Role::lock : Role::pool;
    case ObjectType::once: return Role::once;
    default: return Role::signal;
  }
}

}  // namespace

void Holds::remove_slowly(Hold* hold) {
  if (hold == begin()) {
    ++first_;
  } else {
    holds_.erase(holds_.begin() + (hold - holds_.data()));
  }
  if (first_ >= size()) {
    holds_.erase(holds_.begin(), holds_.begin() + static_cast<long>(first_));
    first_ = 0;
  }
}

void Holdings::make_room() {
  objects_.grow_to(catalog_.objects.size());
  holds_.grow_to(catalog_.threads.size());
}

void Holdings::declare(ObjectId id) {
  const trace::Object& declared = catalog_.objects[id];
  Object& object = objects_[id];
  object.type = declared.type;
  object.role = first_role(declared);
  object.has_unseen_holder = declared.traits.has(Trait::found_locked);
  if (roles_from_ == nullptr) return;
  if (declared.is_recalled) {
    // What became of it is no longer known. As a signal it orders more, and so raises no false alarm.
    if (object.type == ObjectType::semaphore) object.role = Role::signal;
  } else if (roles_from_->knows(id)) {
    object.role = (*roles_from_)[id].role;
  }
}

Hold* Holdings::acquire_slowly(const Event& event) {
  Object& object = objects_[event.object];
  const bool is_shared = event.flags.has(Flag::shared);
  if (object.role == Role::signal || (object.role == Role::once && is_shared)) return nullptr;
  if (object.role == Role::lock && object.type == ObjectType::semaphore) {
    // Taken twice with no post between: a process that is not traced has posted it.
    object.role = Role::signal;
    evict(event.object);
    return nullptr;
  }
  if (Hold* own = holds_[event.thread].find(event.object)) {
    ++own->depth;
    return nullptr;
  }
  // The owner of a robust mutex has died, or another tool's trace lacks a release.
  if (object.role != Role::pool && !is_shared) evict(event.object);
  return &add_hold(event, object);
}

Holdings::Release Holdings::release_unheld(const Event& event) {
  Object& object = objects_[event.object];
  if (object.role == Role::signal) return {Release::signal};
  if (object.has_unseen_holder) {
    object.has_unseen_holder = object.type == ObjectType::rwlock;  // it may have had any number of readers
    return {Release::unknown};
  }
  const std::vector<Holder> holders = holders_of(event.object);
  if (object.type == ObjectType::semaphore) {
    object.role = Role::signal;
    evict(event.object);
  } else if (!holders.empty() && !catalog_.is_foreign) {
    object.was_passed_on = true;
    take_from(holders.front());
  }
  return holders.empty() ? Release{Release::unheld} : Release{Release::foreign, holders.front()};
}

void Holdings::take_from(const Holder& holder) {
  Holds& holds = holds_[holder.thread];
  holds.remove(holds.find(holder.hold.lock));
  --objects_[holder.hold.lock].holders;
}

void Holdings::evict(ObjectId id) {
  for (const Holder& holder : holders_of(id)) take_from(holder);
}

void Holdings::spare(ObjectSet& dead) const {
  for (const ThreadId thread : holds_.ids()) {
    for (const Hold& hold : holds_[thread]) dead.erase(hold.lock);
  }
}

void Holdings::forget(const ObjectSet& objects) {
  objects.for_each([this](ObjectId id) { objects_[id] = {}; });
}

std::vector<Holder> Holdings::holders_of(ObjectId id) const {
  const Object& object = objects_[id];
  std::vector<Holder> holders;
  if (const Hold* hold = object.holders == 1 ? holds_[object.last_taker].find(id) : nullptr)
    return {{object.last_taker, *hold}};
  for (const ThreadId thread : holds_.ids()) {
    if (holders.size() == object.holders) break;
    if (const Hold* hold = holds_[thread].find(id)) holders.push_back({thread, *hold});
  }
  return holders;
}

}  // namespace unknot::model
