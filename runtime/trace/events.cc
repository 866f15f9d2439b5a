#include "runtime/trace/events.h"

#include "runtime/trace/store.h"

namespace unknot::trace::events {
namespace {

using namespace format;

// Gives `record` its object and its place among that object's events, for a thread that is not the holder.
void place(Thread& thread, Subject subject, Identity object, Record& record) {
  record.object = object.id;
  if (subject.has_one_holder()) {
    record.flags = record.flags | Flag::visits;
    // In this order, so that a release which awaits this visit has a later number.
    record.order = object.cell->order;
    ++object.cell->visits;
  } else {
    record.order = take_number(thread, object.cell->order);
  }
}

Wait write_placed(Thread& thread, Caller caller, Subject subject, Identity object, Record record) {
  if (!object) return {};
  record.site = thread.site_of(caller);
  place(thread, subject, object, record);
  thread.writer.write(record);
  return {object, record.order};
}

Wait write_placed(Thread& thread, Caller caller, Subject subject, const Record& record) {
  return write_placed(thread, caller, subject, objects::identify(thread, subject, caller), record);
}

void write_fault(Thread& thread, Caller caller, Subject subject, Fault fault) {
  write_placed(thread, caller, subject, {.op = Op::fault, .kind = raw(fault)});
}

// glibc marks a destroyed condition variable, and any initialiser clears the mark.
void check_condition(Thread& thread, Caller caller, Subject subject) {
  if (subject.is(ObjectType::condition) && glibc::is_destroyed(subject.as<pthread_cond_t>())) {
    write_fault(thread, caller, subject, Fault::use_after_destroy);
  }
}

// For an init call this reads memory that may be garbage, so the analyzer wants its own evidence too.
bool looks_busy(Subject subject) {
  if (subject.maker != Subject::Maker::glibc ||
      (has_unseen_waiters != nullptr && has_unseen_waiters(subject)))
    return true;
  switch (subject.type) {
    case ObjectType::mutex:
      return glibc::owner_of(subject.as<pthread_mutex_t>()) != 0 ||
             glibc::has_users(subject.as<pthread_mutex_t>());
    case ObjectType::rwlock: return glibc::is_locked(subject.as<pthread_rwlock_t>());
    case ObjectType::condition: return glibc::has_waiters(subject.as<pthread_cond_t>());
    case ObjectType::spinlock: return glibc::peek(*subject.as<int>()) <= 0;
    case ObjectType::semaphore: return glibc::peek(subject.as<glibc::Semaphore>()->waiters) != 0;
    case ObjectType::barrier: {
      const auto* barrier = subject.as<glibc::Barrier>();
      return glibc::peek(barrier->in) != glibc::peek(barrier->current_round);
    }
    default: return false;
  }
}

Record wait_record(Thread& thread, Op op, Flags flags) {
  follow_scheduling(thread);
  return {.op = op, .flags = flags, .time = support::now()};
}

// A once has no use for Cell::visits.
std::atomic<uint16_t>& has_finished(Identity once) { return once.cell->visits; }

}  // namespace

void initialising(Caller caller, Subject subject) {
  const Scope scope;
  if (!scope) return;
  // In the leftovers of an idle object the tag may have survived and the counters not.
  const bool busy = looks_busy(subject);
  if (!busy && objects::embedded_cell(subject) != nullptr) return;
  write_placed(*scope, caller, subject, objects::recognise(subject),
               {.op = Op::destroy, .flags = Flags(Flag::requested).with(Flag::busy, busy)});
}

void initialised(Caller caller, Subject subject, uint64_t count) {
  if (const Scope scope; scope) objects::renew(*scope, subject, caller, count);
}

void destroying(Caller caller, Subject subject) {
  const Scope scope;
  if (!scope) return;
  const bool comes_back_unannounced =
      subject.type == ObjectType::condition || subject.maker != Subject::Maker::glibc;
  const Identity object =
      comes_back_unannounced ? objects::recognise(subject) : objects::identify(*scope, subject, caller);
  if (!object) return;
  write_placed(*scope, caller, subject, object,
               {.op = Op::destroy, .flags = Flags().with(Flag::busy, looks_busy(subject))});
  if (comes_back_unannounced) objects::forget(object);
}

void name(const volatile void* address, std::string_view text) {
  if (const Scope scope; scope) {
    scope->writer.write({.op = Op::name, .value = reinterpret_cast<uintptr_t>(address), .text = text});
  }
}

void name(Caller caller, Subject subject, std::string_view text) {
  if (const Scope scope; scope) write_placed(*scope, caller, subject, {.op = Op::name, .text = text});
}

void fault(Caller caller, Subject subject, Fault fault) {
  if (const Scope scope; scope) write_fault(*scope, caller, subject, fault);
}

void blocking(Caller caller, Subject subject, Flags flags) {
  if (const Scope scope; scope) write_placed(*scope, caller, subject, wait_record(*scope, Op::block, flags));
}

void gave_up(Flags flags) {
  if (const Scope scope; scope) scope->writer.write(wait_record(*scope, Op::give_up, flags));
}

void follow_scheduling(Thread& thread) {
  const uint32_t order = store::header->scheduling_order.load(std::memory_order_relaxed);
  if (order == thread.scheduling_seen) return;
  if (thread.has_deferred) threads::take_deferred(thread);
  thread.scheduling_seen = order;
  thread.writer.write(
      {.op = Op::await, .flags = Flag::observes, .object = ObjectId::scheduling, .order = order});
}

void acquired_after_blocking(Caller caller, Subject subject, Flags flags) {
  const Scope scope;
  if (!scope) return;
  if (const Identity object = objects::identify(*scope, subject, caller)) {
    follow_scheduling(*scope);
    const SiteId site = scope->site_of(caller);
    scope->writer.write_long_acquire(object.id, site, flags, take_order(*scope, subject, *object.cell),
                                     support::now());
  }
}

bool release_slowly(Thread& thread, Caller caller, Subject subject, Identity object, bool for_wait) {
  Cell& cell = *object.cell;
  const bool own = subject.has_one_holder() && thread.writer.acquired_last(object.id, cell.order);
  if (!own && subject.is(ObjectType::mutex)) {
    const auto* mutex = subject.as<pthread_mutex_t>();
    const glibc::MutexKind kind(mutex);
    if (const pid_t owner = glibc::owner_of(mutex); owner != thread.tid) {
      const bool refused = kind.destroyed() || kind.guards_unlock();
      if (kind.destroyed()) {
        write_fault(thread, caller, subject, Fault::use_after_destroy);
      } else if (refused) {
        write_fault(thread, caller, subject, for_wait ? Fault::wait_refused : Fault::unlock_refused);
      } else if (owner == 0) {
        write_fault(thread, caller, subject, for_wait ? Fault::wait_without_mutex : Fault::unlock_unlocked);
      }
      if (refused || owner == 0) return !refused;
    }
  }
  if (subject.has_one_holder() && cell.visits != cell.visits_seen) {
    const uint16_t visits = cell.visits;
    cell.visits_seen.store(visits, std::memory_order_relaxed);
    thread.writer.write({.op = Op::await, .flags = Flag::visits, .object = object.id, .order = visits});
  }
  const SiteId site = own ? SiteId::none : thread.site_of(caller);
  const uint32_t order = take_order(thread, subject, cell);
  if (own) {
    thread.writer.write_short_release(object.id);
  } else {
    thread.writer.write({.op = Op::release, .object = object.id, .site = site, .order = order});
  }
  return true;
}

void passed_once(Caller caller, Subject once, bool after_blocking) {
  const Scope scope;
  if (!scope) return;
  const Identity object = objects::identify(*scope, once, caller);
  ObjectId& passed = scope->onces_passed[raw(object.id) % scope->onces_passed.size()];
  if (!object || (passed == object.id && !after_blocking)) return;
  passed = object.id;
  scope->writer.write({.op = Op::acquire,
                       .flags = Flag::shared | Flag::observes,
                       .object = object.id,
                       .order = object.cell->order,
                       .time = after_blocking ? support::now() : 0});
}

void starting_once(Caller caller, Subject once) {
  const Scope scope;
  if (!scope) return;
  const Identity old = objects::recognise(once);
  if (old && has_finished(old) != 0 && !glibc::is_done(once.as<pthread_once_t>()) &&
      has_finished(old).exchange(0) != 0) {
    objects::forget(old);
  }
  write_placed(*scope, caller, once, wait_record(*scope, Op::block, {}));
}

void finished_once(Subject once) {
  const Scope scope;
  if (const Identity object = scope ? objects::recognise(once) : Identity{}) has_finished(object) = 1;
}

Wait waiting(Caller caller, Subject subject, Flags flags) {
  const Scope scope;
  return scope ? write_placed(*scope, caller, subject, wait_record(*scope, Op::wait, flags)) : Wait{};
}

Wait waiting_with(Caller caller, Subject condition, Subject mutex, Flags flags) {
  const Scope scope;
  if (!scope) return {};
  check_condition(*scope, caller, condition);
  const Identity lock = objects::identify(*scope, mutex, caller);
  const Wait wait = write_placed(*scope, caller, condition, wait_record(*scope, Op::wait, flags));
  if (!lock || release_slowly(*scope, caller, mutex, lock, true)) return wait;
  scope->writer.write(wait_record(*scope, Op::give_up, Flag::failed));
  return {};
}

void woken(Wait wait, Flags flags) {
  const Scope scope;
  if (!scope || !wait.object) return;
  Record record = wait_record(*scope, Op::wake, flags | Flag::observes);
  record.object = wait.object.id;
  record.order = wait.object.cell->order;
  // The cell may serve another object by now. A number out of reach makes the reader wait for the destroy.
  if (!objects::is_alive(wait.object)) record.order = wait.order + (1U << 30);
  scope->writer.write(record);
}

void signalling(Caller caller, Subject subject, Flags flags) {
  const Scope scope;
  if (!scope) return;
  check_condition(*scope, caller, subject);
  write_placed(*scope, caller, subject, {.op = Op::signal, .flags = flags});
}

Wait arriving(Caller caller, Subject barrier) {
  const Scope scope;
  return scope ? write_placed(*scope, caller, barrier, wait_record(*scope, Op::arrive, {})) : Wait{};
}

void departed(Wait wait) {
  const Scope scope;
  if (!scope || !wait.object) return;
  Record record = wait_record(*scope, Op::depart, Flag::observes);
  record.object = wait.object.id;
  record.order = wait.order;
  scope->writer.write(record);
}

}  // namespace unknot::trace::events
