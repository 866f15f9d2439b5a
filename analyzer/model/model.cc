// Holding and waiting. Lives are in model_lives.cc, and broken rules in model_incidents.cc.
#include "analyzer/model/model.h"

#include <algorithm>

namespace unknot::model {
namespace {

// glibc's locks let newcomers barge in while a woken waiter gets going, so a count alone says little.
// Nor is it starvation when each thread of a crowd gets in first once.
constexpr uint32_t many_overtakings = 500;
constexpr Nanoseconds long_wait = 100'000'000;

constexpr ObjectId many_objects{4096};

}  // namespace

void Model::apply(std::span<const Event> events) {
  holdings_.make_room();
  threads_.grow_to(catalog_.threads.size());
  processes_.grow_to(catalog_.processes.size());
  destructions_.grow_to(catalog_.objects.size());
  // With many locks, each event would wait for memory.
  for (const Event& event : holdings_.knows(many_objects) ? events : std::span<const Event>()) {
    __builtin_prefetch(&holdings_[event.object]);
    __builtin_prefetch(&destructions_[event.object]);
  }
  for (const Event& event : events) {
    ++position_;
    if (event.op == Op::acquire) {
      on_acquire(event);
    } else if (event.op == Op::release) {
      on_release(event);
    } else {
      on_other(event);
    }
  }
  lock_graph_.flush();
  if (follower_ != nullptr) follower_->apply(events);
}

void Model::close(Nanoseconds end) {
  apply({});
  end_ = std::max(end_, end);
  for (const ThreadId id : threads_.ids()) {
    const std::optional<Wait>& wait = threads_[id].wait;
    if (wait && !is_about_to_wake(id)) {
      signals_.on_unanswered(id, *wait);
      const Nanoseconds until = processes_[catalog_.threads[id].process].ended_at.value_or(end_);
      if (priorities_.matter()) priorities_.on_wait_end(id, until);
      if (wait->object != ObjectId::none && until > wait->since)
        note_contention({.thread = id, .time = until}, *wait);
    }
    if (wait) settle_suspicion(id, wait->has_deadline() || threads_[id].is_cancelled);
  }
}

inline void Model::on_request(const Event& event) {
  const Holdings::Object& object = holdings_[event.object];
  if (destructions_[event.object].thread != ThreadId::none) check_alive(event);
  if (object.type == ObjectType::semaphore) signals_.on_request(event);
  const Holds& holds = holdings_[event.thread];
  if (object.role != Role::lock) return;
  if (object.holders != 0 && holds.find(event.object) != nullptr) {
    // Reading twice is a cycle where a writer can queue between the two.
    if (catalog_.objects[event.object].traits.has(Trait::prefers_writers)) {
      lock_graph_.add({event.object, event.object, event.thread, event.site});
    }
    return;
  }
  for (const Hold* hold = holds.end(); hold != holds.begin();) {
    if (holdings_[(--hold)->lock].role == Role::lock)
      return lock_graph_.add({hold->lock, event.object, event.thread, event.site});
  }
}

inline void Model::on_acquire(const Event& event) {
  Thread& thread = threads_[event.thread];
  const bool was_requested = thread.wait && thread.wait->object == event.object;
  if (thread.wait && !thread.wait->is_for_signal) end_wait(event);
  if (!was_requested) on_request(event);
  holdings_.acquire(event);
  const Holdings::Object& object = holdings_[event.object];
  if (object.role == Role::lock) thread.recent.add({event.object, event.site, position_});
  if (object.type == ObjectType::semaphore) signals_.on_take(event.object);
  if (priorities_.matter()) priorities_.on_acquire(event);
}

inline void Model::on_release(const Event& event) {
  Thread& thread = threads_[event.thread];
  const Holdings::Release release = holdings_.release(event);
  const bool is_semaphore = holdings_[event.object].type == ObjectType::semaphore;
  if (release.outcome != Holdings::Release::done || is_semaphore) on_odd_release(event, release);
  if (is_semaphore) {
    // It may come from a signal handler, on top of a wait.
    signals_.on_signal(event, thread, position_);
  } else if (thread.wait && thread.wait->is_for_signal && thread.wait->mutex == ObjectId::none) {
    bind_mutex(event.thread, *thread.wait, event.object);
  }
}

void Model::on_other(const Event& event) {
  Thread& thread = threads_[event.thread];
  if (event.op != Op::declare) end_ = std::max(end_, event.time);
  switch (event.op) {
    case Op::declare: return holdings_.declare(event.object);
    case Op::destroy: return on_destroy(event);
    case Op::block:
      event.object != ObjectId::none ? on_request(event) : note_joiner(event);
      return begin_wait(event);
    case Op::wait:
    case Op::arrive: check_alive(event); return begin_wait(event);
    case Op::join:
      threads_[event.peer].is_joinable = false;
      note_joiner(event);
      check_held_over(event, event.peer, event.site);
      [[fallthrough]];
    case Op::give_up:
    case Op::wake: return end_wait(event);
    case Op::depart: thread.left_barrier_at = position_; return end_wait(event);
    case Op::signal: check_alive(event); return signals_.on_signal(event, thread, position_);
    case Op::fault: return on_fault(event);
    default: return on_life(event);
  }
}

void Model::note_joiner(const Event& event) {
  Thread& joinee = threads_[event.peer];
  if (joinee.joiner != ThreadId::none) return;
  joinee.joiner = event.thread;
  joinee.join_site = event.site;
}

void Model::begin_wait(const Event& event) {
  Thread& thread = threads_[event.thread];
  if (thread.wait && thread.wait->is_for_signal && event.op == Op::block)
    thread.interrupted = std::exchange(thread.wait, std::nullopt);
  while (thread.wait) end_wait(event);  // left by longjmp
  Wait& wait =
      thread.wait.emplace(Wait{event.object, event.peer, {}, event.site, event.flags, event.time, position_});
  wait.is_for_signal = event.op == Op::wait;
  if (event.object != ObjectId::none) {
    std::vector<ThreadId>& waiters = waiters_[event.object];
    wait.turn = holdings_[event.object].acquisitions + static_cast<uint32_t>(waiters.size());
    wait.is_contended = holdings_[event.object].holders != 0;
    waiters.push_back(event.thread);
  }
  if (event.op == Op::arrive) {
    thread.last_barrier = event.object;
    // Whoever comes with a lock in hand has been let through by the earlier ones, who may have needed it.
    for (const ThreadId earlier :
         holdings_[event.thread].empty() ? std::span<const ThreadId>() : waiters_of(event.object)) {
      check_held_over(event, earlier, event.site);
    }
    wait.turn =
        static_cast<uint32_t>(arrivals_[event.object]++ / std::max(catalog_.objects[event.object].count, 1U));
  }
  if (wait.is_for_signal) signals_.on_wait(event);
  if (priorities_.matter()) priorities_.on_block(event.thread, wait);
}

void Model::end_wait(const Event& event) {
  Thread& thread = threads_[event.thread];
  const std::optional<Wait> wait =
      std::exchange(thread.wait, std::exchange(thread.interrupted, std::nullopt));
  if (!wait) return;
  if (priorities_.matter()) priorities_.on_wait_end(event.thread, event.time);
  if (wait->object == ObjectId::none) {
    Thread& joinee = threads_[wait->joinee];
    if (event.op != Op::join && joinee.joiner == event.thread) joinee.joiner = ThreadId::none;
    return;
  }
  if (!suspected_.empty()) settle_suspicion(event.thread, event.flags.has(Flag::failed | Flag::cancelled));
  std::vector<ThreadId>& waiters = waiters_[wait->object];
  waiters.erase(std::ranges::find(waiters, event.thread));
  if (wait->is_for_signal) signals_.on_wake(event, *wait);
  if (event.flags.has(Flag::failed | Flag::cancelled)) signals_.on_unanswered(event.thread, *wait);
  if (event.time > wait->since) note_contention(event, *wait);
}

void Model::note_contention(const Event& event, const Wait& wait) {
  if (holdings_[wait.object].role > Role::pool) return;
  const Nanoseconds time = event.time - wait.since;
  const auto overtakings = static_cast<int32_t>(holdings_[wait.object].acquisitions - wait.turn);
  // Robust and ceiling mutexes are not tried first, so each of their acquisitions looks like a wait.
  const bool always_blocks = catalog_.objects[wait.object].traits.has(Traits(Trait::robust) | Trait::ceiling);
  if (always_blocks && !wait.is_contended && overtakings == 0) return;
  Contention& known = contention_[pair_key(wait.object, wait.site)];
  known = {wait.object, wait.site, known.count + 1, known.total + time, std::max(known.longest, time)};
  if (overtakings >= static_cast<int64_t>(many_overtakings + 2 * threads_.size()) && time >= long_wait) {
    incidents_.add({.kind = Incident::Kind::overtaken,
                    .thread = event.thread,
                    .site = wait.site,
                    .object = wait.object,
                    .amount = static_cast<uint64_t>(overtakings),
                    .time = time});
  }
}

std::span<const ThreadId> Model::waiters_of(ObjectId object) const {
  const auto found = waiters_.find(object);
  return found != waiters_.end() ? std::span(found->second) : std::span<const ThreadId>();
}

bool Model::is_about_to_wake(ThreadId id) const {
  const Thread& thread = threads_[id];
  if (!thread.wait) return true;
  const Wait& wait = *thread.wait;
  if (wait.object == ObjectId::none)
    return thread.is_cancelled || threads_[wait.joinee].stage == Thread::Stage::finished;
  const trace::Object& object = catalog_.objects[wait.object];
  const SignalHistory& history = signals_[wait.object];
  switch (object.type) {
    case ObjectType::semaphore: return thread.is_cancelled || object.count + history.signals > history.takes;
    case ObjectType::condition: return thread.is_cancelled || history.wake_ups != 0;
    case ObjectType::futex: return true;  // its word may have changed before the wait
    case ObjectType::barrier: {
      const auto arrivals = arrivals_.find(wait.object);
      return arrivals == arrivals_.end() ||
             static_cast<uint32_t>(arrivals->second / std::max(object.count, 1U)) != wait.turn;
    }
    default: return holdings_[wait.object].holders == 0 && !holdings_[wait.object].has_unseen_holder;
  }
}

}  // namespace unknot::model
