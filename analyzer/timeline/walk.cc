#include "analyzer/timeline/walk.h"

#include <algorithm>
#include <deque>

#include "analyzer/symbols/binary.h"

namespace unknot::timeline {
namespace {

using model::Role;
using trace::Event;

class Walker {
 public:
  Walker(const model::Model& model, Observer& observer)
      : model_(model), catalog_(model.catalog()), observer_(observer), threads_(model.threads().size()) {
    for (const trace::Race& race : catalog_.races)
      races_.emplace(pair_key(race.later.thread, race.later.site), &race);
    for (const ModuleId id : catalog_.modules.ids()) {
      if (symbols::is_runtime_library(catalog_.modules[id].path)) runtime_.insert(id);
    }
  }

  void apply(const Event& event) {
    ++position_;
    walked_.is_in_exact_order |= event.op == Op::step;
    if (event.op == Op::step) return;
    // A program that still runs has gone on since the model was built.
    if (event.thread == ThreadId::none || std::max(raw(event.thread), raw(event.peer)) >= threads_.size())
      return;
    objects_.grow_to(catalog_.objects.size());
    set_clocks(event);
    if (runtime_.contains(catalog_.objects[event.object].module)) return;
    Thread& thread = threads_[event.thread];
    if (thread.life.begin.position == 0) {
      thread.life = {
          .ending = Ending::open, .thread = event.thread, .begin = now(), .cause = thread.life.cause};
    }
    switch (event.op) {
      case Op::acquire: return on_acquire(event);
      case Op::release: return on_release(event);
      case Op::block:
      case Op::wait:
      case Op::arrive: return begin_wait(event);
      case Op::give_up:
      case Op::wake:
      case Op::depart: return end_wait(event);
      case Op::signal: return on_signal(event, event.flags.has(Flag::all) ? Deed::broadcasts : Deed::signals);
      case Op::join:
        return thread.wait ? end_wait(event) : mark(event, Deed::joins, threads_[event.peer].life.end);
      case Op::create:
        if (event.peer == ThreadId::none) return;
        threads_[event.peer].life.cause = now();
        return mark(event, Deed::creates);
      case Op::finish:
        end_wait(event);
        thread.life.ending = Ending::done;
        thread.life.end = now();
        return;
      case Op::exit: exits_[catalog_.threads[event.thread].process] = now(); return;
      case Op::destroy: return mark(event, Deed::destroys);
      case Op::fault: return mark(event, Deed::misuses);
      case Op::race: return on_race(event);
      default: return;
    }
  }

  void forget_dead(trace::Source& source) {
    std::optional<ObjectSet> dead = source.find_dead();
    if (!dead) return;
    for (const auto& [key, hold] : holds_) dead->erase(hold.happening.object);
    for (const auto& [object, queue] : queues_) dead->erase(object);
    observer_.spare(*dead);
    objects_.grow_to(catalog_.objects.size());
    dead->for_each([this](ObjectId id) { objects_[id] = {}; });
    source.forget(*dead, holds_.size());
  }

  Walked close() {
    std::vector<Happening> rest;
    rest.reserve(holds_.size());
    for (const auto& [key, hold] : holds_) rest.push_back(hold.happening);
    for (const ThreadId id : threads_.ids()) {
      if (const std::optional<Happening>& wait = threads_[id].wait) rest.push_back(*wait);
      if (threads_[id].life.begin.position != 0) rest.push_back(threads_[id].life);
    }
    std::ranges::stable_sort(rest, {}, [](const Happening& one) { return one.begin.position; });
    for (Happening& one : rest) {
      const auto exit = exits_.find(catalog_.threads[one.thread].process);
      if (one.ending == Ending::open && exit != exits_.end()) {
        one.end = exit->second;
        if (one.deed == Deed::lives && one.thread == one.end.thread) one.ending = Ending::done;
      }
      observer_.on_end(one);
    }
    return walked_;
  }

 private:
  struct Thread {
    Nanoseconds clock = 0;
    uint64_t sequence = 0;
    Happening life;
    std::optional<Happening> wait;
    bool has_yet_to_unlock = false;  // the mutex of its condition wait
  };
  struct Object {
    Nanoseconds clock = 0;
    ThreadId last_taker{};
  };
  struct Hold {
    Happening happening;
    uint32_t depth = 0;
  };
  // Of an object that has waiters. The trace does not say which signal woke whom, so they pair up in order.
  struct Queue {
    size_t waiters = 0;
    size_t sleepers = 0;  // waiters that no signal has been for
    std::deque<Stamp> signals;
    Stamp last_for_all;  // a broadcast, or the release of a lock
  };

  void set_clocks(const Event& event) {
    Nanoseconds& clock = threads_[event.thread].clock;
    const bool is_measured = event.time != 0 && event.op != Op::declare;
    if (is_measured) clock = std::max(clock, event.time);
    if (event.object != ObjectId::none)
      clock = objects_[event.object].clock = std::max(clock, objects_[event.object].clock);
    now_ = {position_, 0, clock, event.thread, event.object, is_measured};
  }

  // The event at hand, which hereby counts as one that is shown.
  const Stamp& now() {
    if (now_.sequence == 0) {
      now_.sequence = ++threads_[now_.thread].sequence;
      ++walked_.shown_events;
    }
    return now_;
  }

  Happening happening(const Event& event, Deed deed, Ending ending) {
    return {deed, ending, event.thread, event.object, event.peer, event.site, now()};
  }

  void finish(Happening happening, Ending ending, const Stamp& end) {
    happening.ending = ending;
    happening.end = end;
    observer_.on_end(happening);
  }

  void mark(const Event& event, Deed deed, const Stamp& cause = {}) {
    Happening mark = happening(event, deed, Ending::done);
    mark.cause = cause;
    finish(mark, Ending::done, now());
  }

  // A semaphore that starts above 1 may count seats or items, so it is shown by its waits and posts.
  Role role_of(ObjectId object) const {
    if (!catalog_.objects[object].is_recalled && model_.holdings().knows(object)) {
      const Role role = model_.holdings()[object].role;
      return role == Role::pool ? Role::signal : role;
    }
    const ObjectType type = catalog_.objects[object].type;
    return type <= ObjectType::rwlock ? Role::lock : type == ObjectType::once ? Role::once : Role::signal;
  }

  void on_acquire(const Event& event) {
    const std::optional<Happening>& wait = threads_[event.thread].wait;
    const bool has_waited = wait && wait->object == event.object;
    if (has_waited) end_wait(event);
    const Role role = role_of(event.object);
    const bool is_shared = event.flags.has(Flag::shared);
    if (role == Role::signal && !has_waited) mark(event, Deed::takes);
    if (role == Role::signal || (role == Role::once && is_shared)) return;
    ThreadId& last_taker = objects_[event.object].last_taker;
    // The owner of a robust mutex has died, or another tool's trace lacks a release.
    if (last_taker != event.thread && !is_shared) end_hold(last_taker, event.object);
    last_taker = event.thread;
    Hold& hold = holds_[pair_key(event.thread, event.object)];
    if (hold.depth++ != 0) return;
    hold.happening = happening(event, is_shared ? Deed::holds_shared : Deed::holds, Ending::open);
    observer_.on_begin(hold.happening);
  }

  void end_hold(ThreadId holder, ObjectId lock) {
    if (const auto hold = holds_.extract(pair_key(holder, lock)))
      finish(hold.mapped().happening, Ending::done, now());
  }

  void on_release(const Event& event) {
    if (role_of(event.object) == Role::signal) return on_signal(event, Deed::posts);
    Thread& thread = threads_[event.thread];
    const bool is_for_wait = std::exchange(thread.has_yet_to_unlock, false);
    const auto hold = holds_.find(pair_key(event.thread, event.object));
    if (hold == holds_.end()) {
      if (!catalog_.is_foreign && !catalog_.objects[event.object].traits.has(Trait::found_locked))
        mark(event, Deed::unlocks_unheld);
      return end_hold(objects_[event.object].last_taker, event.object);
    }
    if (--hold->second.depth != 0) return;
    // A condition wait lets go of its mutex in the same breath.
    const Stamp end = is_for_wait && thread.wait ? thread.wait->begin : now();
    finish(hold->second.happening, Ending::done, end);
    holds_.erase(hold);
    if (const auto queue = queues_.find(event.object); queue != queues_.end())
      queue->second.last_for_all = end;
  }

  void on_signal(const Event& event, Deed deed) {
    const auto found = queues_.find(event.object);
    const bool is_heard = found != queues_.end() && found->second.sleepers != 0;
    if (is_heard && deed == Deed::broadcasts) {
      found->second.sleepers = 0;
      found->second.last_for_all = now();
    } else if (is_heard) {
      --found->second.sleepers;
      found->second.signals.push_back(now());
    }
    // Semaphores and futexes keep what nobody waits for.
    const bool is_lost = !is_heard && catalog_.objects[event.object].type == ObjectType::condition;
    finish(happening(event, deed, Ending::done), is_lost ? Ending::unheard : Ending::done, now());
  }

  void begin_wait(const Event& event) {
    end_wait(event);  // left by longjmp, or for a signal handler
    const Deed deed = event.op == Op::arrive                  ? Deed::waits_at_barrier
                      : event.object == ObjectId::none        ? Deed::waits_for_thread
                      : role_of(event.object) == Role::signal ? Deed::waits_for_signal
                                                              : Deed::waits_for_lock;
    Thread& thread = threads_[event.thread];
    observer_.on_begin(thread.wait.emplace(happening(event, deed, Ending::open)));
    thread.has_yet_to_unlock =
        event.op == Op::wait && catalog_.objects[event.object].type == ObjectType::condition;
    Queue& queue = queues_[event.object];
    ++queue.waiters;
    ++queue.sleepers;
  }

  void end_wait(const Event& event) {
    std::optional<Happening> wait = std::exchange(threads_[event.thread].wait, std::nullopt);
    if (!wait) return;
    const bool has_got_through =
        (event.op == Op::acquire || event.op == Op::wake || event.op == Op::depart || event.op == Op::join) &&
        !event.flags.has(Flag::failed | Flag::cancelled);
    Queue& queue = queues_[wait->object];
    if (has_got_through)
      wait->cause = event.op == Op::join ? threads_[event.peer].life.end : take_cause(queue, wait->begin);
    if (wait->cause.position == 0 && queue.sleepers != 0) --queue.sleepers;
    queue.sleepers = std::min(queue.sleepers, --queue.waiters);
    while (queue.signals.size() > queue.waiters) queue.signals.pop_front();
    if (queue.waiters == 0) queues_.erase(wait->object);
    finish(*wait, has_got_through ? Ending::done : Ending::gave_up, now());
  }

  static Stamp take_cause(Queue& queue, const Stamp& since) {
    const auto signal = std::ranges::upper_bound(queue.signals, since.position, {}, &Stamp::position);
    if (signal == queue.signals.end())
      return queue.last_for_all.position > since.position ? queue.last_for_all : Stamp{};
    const Stamp cause = *signal;
    queue.signals.erase(signal);
    return cause;
  }

  void on_race(const Event& event) {
    for (auto [entry, end] = races_.equal_range(pair_key(event.thread, event.site)); entry != end; ++entry) {
      const trace::Race& race = *entry->second;
      if (catalog_.objects[race.memory].address != event.value) continue;
      // Not now(): a race that was judged to be none is not shown, and must leave no gap.
      finish({.deed = deed_of(race.later),
              .thread = event.thread,
              .object = race.memory,
              .site = event.site,
              .begin = now_,
              .race = &race},
             Ending::done, now_);
    }
  }

  const model::Model& model_;
  const trace::Catalog& catalog_;
  Observer& observer_;
  IdVector<ThreadId, Thread> threads_;
  IdVector<ObjectId, Object> objects_;
  std::unordered_map<uint64_t, Hold> holds_;  // by thread and lock
  std::unordered_map<ObjectId, Queue> queues_;
  std::unordered_map<ProcessId, Stamp> exits_;
  std::multimap<uint64_t, const trace::Race*> races_;  // by the later thread and site
  IdSet<ModuleId> runtime_;  // the C and C++ libraries, whose own locks would only confuse
  Position position_ = 0;
  Stamp now_;
  Walked walked_;
};

}  // namespace

Deed deed_of(const trace::Race::Side& side) {
  using Details = format::RaceDetails;
  return side.deed == Details::frees    ? Deed::frees
         : side.deed == Details::writes ? Deed::writes
                                        : Deed::reads;
}

Walked walk(trace::Source& source, const model::Model& model, Observer& observer,
            const trace::Progress& progress) {
  const std::unique_ptr<trace::Source> again = source.reread();
  Walker walker(model, observer);
  for (auto events = again->read(); !events.empty(); events = again->read()) {
    for (const Event& event : events) walker.apply(event);
    walker.forget_dead(*again);
    progress("drawing the timeline", [&] { return again->share_read(); });
  }
  return walker.close();
}

}  // namespace unknot::timeline
