#include "analyzer/model/ordering.h"

namespace unknot::model {
namespace {

// Past these, neighbours are merged. That can only add order, and so only hide a cycle.
constexpr size_t kept_posts = 4096;
constexpr size_t kept_sections = 32;
constexpr size_t kept_spans = 4096;

}  // namespace

void Ordering::send(ThreadId thread, Clock& to) {
  Now& now = threads_[thread];
  to.join(now.clock);
  to.raise(thread, now.epoch++);
}

void Ordering::receive(ThreadId thread, const Clock& from) {
  Now& now = threads_[thread];
  if (!now.clock.join(from)) return;
  ++now.version;
  last_receipt_[thread] = now.epoch;
}

void Ordering::on_acquire(const Event& event, Hold* hold) {
  if (is_exact()) {
    if (hold == nullptr) return;
    hold->mark = static_cast<uint32_t>(spans_.size());
    spans_.push_back(
        {event.object, event.thread, threads_[event.thread].epoch++, spans_.size(), std::nullopt});
    return;
  }
  if (hold != nullptr) hold->mark = threads_[event.thread].epoch;
  if (holdings_[event.object].role == Role::signal) return take(event);
  if (const auto found = objects_.find(event.object); found != objects_.end()) {
    receive(event.thread, found->second.clock);
    if (hold != nullptr) follow_sections(event.thread, found->second, hold->is_shared);
  }
}

void Ordering::follow_sections(ThreadId thread, const Object& lock, bool is_shared) {
  for (const auto& [holder, sections] : lock.sections) {
    const Epoch known = threads_[thread].clock[holder];
    for (auto section = sections.rbegin(); holder != thread && section != sections.rend(); ++section) {
      if (section->start > known || (is_shared && section->is_shared)) continue;
      receive(thread, section->end);
      break;
    }
  }
}

void Ordering::on_release(const Event& event, const Holdings::Release& release) {
  const Role role = holdings_[event.object].role;
  const Hold& hold = release.holder.hold;
  // It has only now turned out to be a signal, and its takes were not counted.
  if (role == Role::signal && release.outcome != Holdings::Release::signal)
    objects_[event.object].takes = first_pass_.catalog().objects[event.object].count;
  if (role == Role::signal) return post(event);
  // A mutex that another thread unlocks serves as a signal.
  if (role == Role::once || release.outcome == Holdings::Release::foreign) {
    if (!is_exact()) send(event.thread, objects_[event.object].clock);
    return;
  }
  if (role != Role::lock || release.outcome != Holdings::Release::done) return;
  if (is_exact()) return send(event.thread, spans_[hold.mark].end.emplace());
  if (hold.mark != threads_[event.thread].epoch) close_section(event.thread, hold);
  const Signals& signals = first_pass_.signals();
  if (first_pass_.catalog().objects[hold.lock].is_recalled ? signals.has_handed_off(hold.site)
                                                           : signals.hands_off({hold.lock, hold.site}))
    send(event.thread, objects_[event.object].clock);
}

// For a section during which the holder did something that another thread can follow.
void Ordering::close_section(ThreadId thread, const Hold& hold) {
  std::deque<Published>& sections = objects_[hold.lock].sections[thread];
  if (sections.size() == kept_sections) {
    sections[1].start = sections[0].start;
    sections[1].is_shared &= sections[0].is_shared;
    sections.pop_front();
  }
  const bool has_received = last_receipt_[thread] > hold.mark;
  send(thread, sections.emplace_back(Published{hold.mark, hold.is_shared, {}}).end);
  if (has_received && !hold.is_shared && spans_.size() < kept_spans)
    spans_.push_back({hold.lock, thread, hold.mark, 0, sections.back().end});
}

// The n-th take that the first value does not cover needs n posts. Those of this run are one choice.
void Ordering::take(const Event& event) {
  Object& semaphore = objects_[event.object];
  if (semaphore.takes++ < first_pass_.catalog().objects[event.object].count) return;
  if (!semaphore.posts.empty()) {
    semaphore.clock.join(semaphore.posts.front());
    semaphore.posts.pop_front();
  }
  receive(event.thread, semaphore.clock);
}

void Ordering::post(const Event& event) {
  std::deque<Clock>& posts = objects_[event.object].posts;
  send(event.thread, posts.size() < kept_posts ? posts.emplace_back() : posts.back());
}

void Ordering::arrive(const Event& event) {
  Object& barrier = objects_[event.object];
  if (barrier.arrived == 0) barrier.round = std::make_shared<Clock>();
  send(event.thread, *(rounds_[event.thread] = barrier.round));
  if (++barrier.arrived >= first_pass_.catalog().objects[event.object].count) barrier.arrived = 0;
}

void Ordering::on_other(const Event& event) {
  const Catalog& catalog = first_pass_.catalog();
  const auto follow = [&](ThreadId ended) {
    Clock last;
    send(ended, last);
    receive(event.thread, last);
  };
  switch (event.op) {
    case Op::create: return send(event.thread, births_[event.extra]);
    case Op::created:
      if (event.flags.has(Flag::failed)) births_.erase(event.extra);
      return;
    case Op::start:
      threads_by_pid_.emplace(catalog.processes[catalog.threads[event.thread].process].pid, event.thread);
      if (const auto birth = births_.extract(event.extra)) receive(event.thread, birth.mapped());
      return;
    case Op::join:
      follow(event.peer);
      if (!catalog.is_foreign) threads_[event.peer].clock = {};
      return;
    case Op::reap: {
      const auto [first, last] = threads_by_pid_.equal_range(static_cast<pid_t>(event.value));
      for (auto entry = first; entry != last; ++entry) follow(entry->second);
      threads_by_pid_.erase(first, last);
      return;
    }
    case Op::cancel: return send(event.thread, cancels_[event.peer]);
    case Op::signal: return send(event.thread, objects_[event.object].clock);
    case Op::wake:
      if (!event.flags.has(Flag::failed | Flag::cancelled))
        receive(event.thread, objects_[event.object].clock);
      [[fallthrough]];
    case Op::give_up:
      if (event.flags.has(Flag::cancelled)) receive(event.thread, cancels_[event.thread]);
      return;
    case Op::arrive: return arrive(event);
    case Op::depart:
      if (const auto round = rounds_.extract(event.thread)) receive(event.thread, *round.mapped());
      return;
    case Op::write: return send(event.thread, writes_[event.value] = {});
    case Op::read:
      if (const auto write = writes_.find(event.value); write != writes_.end())
        receive(event.thread, write->second);
      return;
    default: return;
  }
}

std::vector<Span> Ordering::take_spans() {
  for (const ThreadId thread : threads_.ids()) {
    for (const Hold& hold : holdings_[thread]) {
      const bool is_followed = !is_exact() && hold.mark != threads_[thread].epoch && !hold.is_shared;
      if (is_followed && holdings_[hold.lock].role == Role::lock && spans_.size() < kept_spans) {
        spans_.push_back({hold.lock, thread, hold.mark, 0, std::nullopt});
      }
    }
  }
  return std::move(spans_);
}

}  // namespace unknot::model
