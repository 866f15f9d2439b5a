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
  Incident incident{{}, event.thread, event.site, event.object, destruction.thread, destruction.site};
  if (destruction.thread != ThreadId::none) {
    incident.kind = Kind::destroy_twice;
    if (!by_init) incidents_.add(incident);
    return;
  }
  if (event.flags.has(Flag::busy)) {
    const std::vector<Holder> holders =
        object.type <= ObjectType::rwlock ? holdings_.holders_of(event.object) : std::vector<Holder>();
    if (!holders.empty()) {
      incident.other = holders[0].thread;
      incident.other_site = holders[0].hold.site;
      const bool is_abandoned = incident.other == event.thread
                                    ? object.module == ModuleId::none
                                    : threads_[incident.other].stage == Thread::Stage::finished;
      const bool is_recovery =
          object.traits.has(Traits(Trait::robust) | Trait::process_shared) &&
          incident.other != event.thread &&
          (is_abandoned || processes_[catalog_.threads[incident.other].process].end != Process::End::unknown);
      incident.kind = !by_init       ? Kind::destroy_held
                      : is_abandoned ? Kind::reinit_abandoned
                                     : Kind::reinit_held;
      if (!is_recovery) incidents_.add(incident);
    }
    for (const ThreadId waiter : holders.empty() ? waiters_of(event.object) : std::span<const ThreadId>()) {
      const std::optional<Wait>& wait = threads_[waiter].wait;
      const bool is_dead = processes_[catalog_.threads[waiter].process].end > Process::End::exited;
      // glibc's destroy waits for those who are on their way out, and a deadline may have passed.
      if (!wait || is_dead || is_leaving(waiter, *wait, event)) continue;
      incident.kind = by_init ? Kind::reinit_awaited : Kind::destroy_awaited;
      incident.other = waiter;
      incident.other_site = wait->site;
      incidents_.add(incident);
      break;
    }
    // glibc refuses to destroy a mutex that is locked, and it lives on.
    if (!by_init && !holders.empty()) return;
  }
  holdings_.evict(event.object);
  if (!by_init) destruction = {event.thread, event.site};
}

bool Model::is_leaving(ThreadId waiter, const Wait& wait, const Event& destroy) const {
  if (holdings_[destroy.object].type != ObjectType::condition) return is_about_to_wake(waiter);
  const SignalHistory& history = signals_[destroy.object];
  return wait.has_deadline() || threads_[waiter].is_cancelled || history.wake_ups >= history.waiters;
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
