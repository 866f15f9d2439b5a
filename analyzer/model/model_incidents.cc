// Notices the calls that break a rule of the API.
#include "analyzer/model/model.h"

namespace unknot::model {

using Kind = Incident::Kind;
using Release = Holdings::Release;

void Model::check_alive(const Event& event) {
  const Destruction& destruction = destructions_[event.object];
  if (destruction.thread == ThreadId::none) return;
  incidents_.add({Kind::use_after_destroy, event.thread, event.site, event.object, destruction.thread,
                  destruction.site});
}

void Model::on_odd_release(const Event& event, const Release& release) {
  if (catalog_.is_foreign) return;  // such traces have ill-formed events that the program did not
  const Holdings::Object& object = holdings_[event.object];
  if (destructions_[event.object].thread != ThreadId::none) return check_alive(event);
  Incident incident{{},           event.thread,          event.site,
                    event.object, release.holder.thread, release.holder.hold.site};
  if (object.type == ObjectType::semaphore) {
    if (release.outcome != Release::unheld || catalog_.objects[event.object].count != 1 ||
        !object.was_returned)
      return;
    incident.kind = Kind::posted_above_one;
  } else if (release.outcome == Release::foreign || release.outcome == Release::unheld) {
    const std::optional<Wait>& wait = threads_[event.thread].wait;
    incident.kind = release.outcome == Release::foreign ? Kind::foreign_unlock : Kind::unlock_unlocked;
    if (wait && wait->is_for_signal && wait->mutex == ObjectId::none) {
      incident.kind = Kind::wait_without_mutex;
      incident.mutex = std::exchange(incident.object, wait->object);
    }
  } else {
    return;
  }
  incidents_.add(incident);
}

void Model::bind_mutex(ThreadId thread, Wait& wait, ObjectId mutex) {
  if (holdings_[wait.object].type != ObjectType::condition) return;
  wait.mutex = mutex;
  const SignalHistory& history = signals_[wait.object];
  // A waiter that has been signalled no longer binds it to its mutex.
  if (history.mutex != mutex && history.wake_ups == 0) {
    for (const ThreadId id : waiters_of(wait.object)) {
      const std::optional<Wait>& other = threads_[id].wait;
      if (!other || other->mutex == ObjectId::none || other->mutex == mutex) continue;
      suspected_.emplace(id, Incident{Kind::two_mutexes, thread, wait.site, wait.object, id, other->site,
                                      mutex, other->mutex});
      break;
    }
  }
  signals_.on_mutex(wait, thread);
}

// A wait that a deadline or a cancellation ended may have been over before the second one began.
void Model::settle_suspicion(ThreadId first_waiter, bool was_cut_short) {
  const auto suspected = suspected_.extract(first_waiter);
  if (suspected && !was_cut_short) incidents_.add(suspected.mapped());
}

void Model::on_destroy(const Event& event) {
  const bool by_init = event.flags.has(Flag::requested);
  const trace::Object& object = catalog_.objects[event.object];
  Destruction& destruction = destructions_[event.object];
  if (destruction.thread != ThreadId::none) {
    if (!by_init)
      incidents_.add({Kind::destroy_twice, event.thread, event.site, event.object, destruction.thread,
                      destruction.site});
    return;
  }
  // A static object's destructor runs at exit, whatever the other threads are doing.
  const bool is_at_exit = object.traits.has(Trait::annotated) && object.module != ModuleId::none;
  if (event.flags.has(Flag::busy) && !is_at_exit) {
    const bool is_held = check_holders(event);
    if (!is_held) check_waiters(event);
    // glibc refuses to destroy a mutex that is in use, and it lives on.
    if (!by_init && (is_held || (object.type == ObjectType::mutex && !object.traits.has(Trait::annotated))))
      return;
  }
  holdings_.evict(event.object);
  if (!by_init) destruction = {event.thread, event.site};
}

// A thread of another process may have been killed, which the trace does not show.
bool Model::is_beside(ThreadId one, ThreadId other) const {
  return catalog_.threads[one].process == catalog_.threads[other].process;
}

bool Model::check_holders(const Event& destroy) {
  const trace::Object& object = catalog_.objects[destroy.object];
  if (object.type > ObjectType::rwlock || holdings_[destroy.object].holders == 0) return false;
  const auto [holder, hold] = holdings_.holders_of(destroy.object).at(0);
  const bool has_ended = threads_[holder].stage == Thread::Stage::finished;
  const bool is_abandoned = holder == destroy.thread ? object.module == ModuleId::none : has_ended;
  const Kind kind = !destroy.flags.has(Flag::requested) ? Kind::destroy_held
                    : is_abandoned                      ? Kind::reinit_abandoned
                                                        : Kind::reinit_held;
  if (is_beside(holder, destroy.thread) && !(has_ended && object.traits.has(Trait::robust))) {
    incidents_.add({kind, destroy.thread, destroy.site, destroy.object, holder, hold.site});
  }
  return true;
}

void Model::check_waiters(const Event& destroy) {
  const bool is_mutex = catalog_.objects[destroy.object].type == ObjectType::mutex;
  const auto check = [&](ThreadId waiter) {
    const std::optional<Wait>& wait = threads_[waiter].wait;
    if (!wait || !is_beside(waiter, destroy.thread) ||
        (is_mutex ? wait->mutex != destroy.object : is_leaving(waiter, *wait, destroy)))
      return;
    const Kind kind = destroy.flags.has(Flag::requested) ? Kind::reinit_awaited : Kind::destroy_awaited;
    incidents_.add({kind, destroy.thread, destroy.site, destroy.object, waiter, wait->site});
  };
  for (const ThreadId waiter : waiters_of(destroy.object)) check(waiter);
  // A mutex is also in use by whoever waits on a condition variable with it.
  if (!is_mutex || holdings_[destroy.object].acquisitions == 0) return;
  for (const ThreadId waiter : threads_.ids()) check(waiter);
}

// glibc's destroy waits for those who are on their way out, and a deadline may have passed.
bool Model::is_leaving(ThreadId waiter, const Wait& wait, const Event& destroy) const {
  if (holdings_[destroy.object].type != ObjectType::condition) return is_about_to_wake(waiter);
  const SignalHistory& history = signals_[destroy.object];
  return wait.has_deadline() || threads_[waiter].is_cancelled || history.wake_ups >= history.waiters;
}

// `event`'s thread waits for `awaited`, at a join or a barrier. Had it come first, it would have held up the
// other.
void Model::check_held_over(const Event& event, ThreadId awaited, SiteId site) {
  const Holds& holds = holdings_[event.thread];
  const RecentLocks& recent = threads_[awaited].recent;
  for (size_t back = 0; back < recent.size() && awaited != event.thread && !catalog_.is_foreign; ++back) {
    const RecentLocks::Taken& taken = recent.newest(back);
    if (event.op == Op::arrive && taken.position < threads_[awaited].left_barrier_at) return;
    const Hold* hold = holds.find(taken.lock);
    if (hold == nullptr || hold->is_shared || holdings_[taken.lock].type == ObjectType::semaphore) continue;
    incidents_.add({event.op == Op::arrive ? Kind::arrive_holding : Kind::join_holding, event.thread, site,
                    taken.lock, awaited, taken.site, event.object});
  }
}

void Model::on_fault(const Event& event) {
  Incident incident{{}, event.thread, event.site, event.object, event.peer};
  std::optional<Wait>& wait = threads_[event.thread].wait;
  const auto name_holder = [&] {
    for (const Holder& holder : holdings_.holders_of(event.object)) {
      incident.other = holder.thread;
      incident.other_site = holder.hold.site;
    }
  };
  switch (const auto fault = static_cast<format::Fault>(event.kind)) {
    case format::Fault::unlock_unlocked: incident.kind = Kind::unlock_unlocked; break;
    case format::Fault::unlock_refused:
      incident.kind = Kind::unlock_refused;
      name_holder();
      break;
    case format::Fault::relock_refused:
      incident.kind = Kind::relock_refused;
      name_holder();
      break;
    case format::Fault::wait_without_mutex:
    case format::Fault::wait_refused:
      if (!wait) return;
      incident.kind = fault == format::Fault::wait_refused ? Kind::wait_refused : Kind::wait_without_mutex;
      incident.mutex = wait->mutex = std::exchange(incident.object, wait->object);
      break;
    case format::Fault::use_after_destroy:
      incident.kind = Kind::use_after_destroy;
      incident.other = destructions_[event.object].thread;
      incident.other_site = destructions_[event.object].site;
      break;
    case format::Fault::joined_twice: incident.kind = Kind::second_join; break;
    default: incident.kind = Kind::join_refused;
  }
  if (event.peer != ThreadId::none) {
    // glibc refuses a join while another is in progress, and that is a second join as well.
    const Thread& joinee = threads_[event.peer];
    const bool has_other_joiner = joinee.joiner != ThreadId::none &&
                                  (joinee.joiner != event.thread || incident.kind == Kind::second_join);
    if (has_other_joiner) {
      incident.kind = Kind::second_join;
      incident.first_joiner = joinee.joiner;
      incident.other_site = joinee.join_site;
    }
  }
  incidents_.add(incident);
}

}  // namespace unknot::model
