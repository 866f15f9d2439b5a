#include "analyzer/model/signals.h"

#include <algorithm>

namespace unknot::model {
namespace {

// Of a thread's holds, only the newest few are looked at, so that no event costs more than a constant.
constexpr size_t most_locks = 16;

std::span<const Hold> newest(const Holds& holds) {
  return {holds.end() - std::min(holds.size(), most_locks), holds.end()};
}

}  // namespace

SignalHistory& Signals::history_of(ObjectId object) {
  auto& [recent, history] = recent_histories_[raw(object) % recent_histories_.size()];
  if (history == nullptr || recent != object) history = &histories_[recent = object];
  return *history;
}

Signals::LastSignal& Signals::last_signal(ThreadId thread, ObjectId object) {
  const uint64_t key = pair_key(thread, object);
  auto& [recent, signal] = recent_signals_[(raw(thread) * 5 + raw(object)) % recent_signals_.size()];
  if (signal == nullptr || recent != key) signal = &last_signals_[recent = key];
  return *signal;
}

const SignalHistory& Signals::operator[](ObjectId object) const {
  static const SignalHistory none;
  const auto found = histories_.find(object);
  return found != histories_.end() ? found->second : none;
}

void Signals::on_wait(const Event& event) {
  SignalHistory& history = history_of(event.object);
  ++history.waiters;
  if (!history.untimed_wait && !event.flags.has(Flag::timed))
    history.untimed_wait = {event.thread, event.site};
}

void Signals::on_mutex(const Wait& wait, ThreadId thread) {
  SignalHistory& history = history_of(wait.object);
  history.mutex = wait.mutex;
  if (!wait.has_deadline()) note_nested(history, thread, wait.site);
}

void Signals::on_request(const Event& event) {
  if (!holdings_[event.thread].empty() && !event.flags.has(Flag::timed | Flag::tried)) {
    note_nested(history_of(event.object), event.thread, event.site);
  }
}

void Signals::note_nested(SignalHistory& history, ThreadId thread, SiteId site) {
  for (const Hold& hold : newest(holdings_[thread])) {
    const auto is_same = [&](const NestedWait& known) {
      return known.site == site && known.held.lock == hold.lock;
    };
    if (hold.is_shared || holdings_[hold.lock].role != Role::lock ||
        history.nested_waits.size() >= 4 * most_locks)
      continue;
    if (std::ranges::none_of(history.nested_waits, is_same))
      history.nested_waits.push_back({thread, site, {hold.lock, hold.site}});
  }
}

void Signals::on_unanswered(ThreadId thread, const Wait& wait) {
  if (wait.has_deadline() || !histories_.contains(wait.object)) return;
  for (NestedWait& nested : history_of(wait.object).nested_waits) {
    if (nested.site == wait.site && holdings_[thread].find(nested.held.lock) != nullptr)
      nested.went_unanswered = true;
  }
}

void Signals::on_wake(const Event& event, const Wait& wait) {
  SignalHistory& history = history_of(wait.object);
  history.waiters -= std::min(history.waiters, 1U);
  if (!event.flags.has(Flag::failed | Flag::cancelled) && history.wake_ups != 0) {
    --history.wake_ups;
    history.last.woke = event.thread;
  }
  history.wake_ups = std::min(history.wake_ups, history.waiters);
}

void Signals::on_signal(const Event& event, const Thread& thread, Position position) {
  SignalHistory& history = history_of(event.object);
  const bool is_broadcast = event.flags.has(Flag::all);
  ++history.signals;
  history.last = {event.thread, event.site, position, history.waiters - history.wake_ups, is_broadcast};
  history.wake_ups = is_broadcast ? history.waiters : std::min(history.wake_ups + 1, history.waiters);

  const LastSignal before =
      std::exchange(last_signal(event.thread, event.object), {position, event.site, is_broadcast});
  // Several signals after one critical section all belong to it.
  const bool is_repeat = before.position != 0 &&
                         (before.site == event.site || before.is_broadcast == is_broadcast) &&
                         (thread.recent.size() == 0 || thread.recent.newest().position < before.position);
  if (!is_repeat) note_site(history, event, thread, before.position);
  if (holdings_[event.object].type == ObjectType::condition) note_hand_off(history, event, thread);
}

void Signals::note_site(SignalHistory& history, const Event& event, const Thread& thread, Position since) {
  const Holds& holds = holdings_[event.thread];
  passed_.clear();
  for (const Hold& hold : newest(holds)) passed_.push_back({hold.lock, hold.site});
  size_t back = 0;
  for (; back < thread.recent.size() && thread.recent.newest(back).position > since; ++back) {
    passed_.push_back({thread.recent.newest(back).lock, thread.recent.newest(back).site});
  }
  auto known = std::ranges::find(history.sites, event.site, &SignalSite::site);
  if (known == history.sites.end()) {
    known = history.sites.insert(known, {event.thread, event.site, passed_, {}, {}});
    for (const Hold& hold : newest(holds)) known->holds.push_back(hold.lock);
  }
  std::erase_if(known->needs, [&](Section needed) {
    return std::ranges::find(passed_, needed.lock, &Section::lock) == passed_.end();
  });
  std::erase_if(known->holds, [&](ObjectId lock) { return holds.find(lock) == nullptr; });
  known->touches_more |= back == RecentLocks::kept || known->touches.size() > most_locks;
  for (const Section& section : passed_) {
    if (!known->touches_more && std::ranges::count(known->touches, section.lock) == 0)
      known->touches.push_back(section.lock);
  }
}

void Signals::note_hand_off(SignalHistory& history, const Event& event, const Thread& thread) {
  const Holds& holds = holdings_[event.thread];
  const auto add = [&](ObjectId lock, SiteId site) {
    const uint64_t key = pair_key(lock, site);
    if (std::exchange(history.last_hand_off, key) != key) hand_offs_.insert(key);
  };
  if (const Hold* hold = holds.find(history.mutex)) return add(hold->lock, hold->site);
  // Until somebody waits, the mutex is a guess: the innermost one held, or the one that was taken last.
  if (history.mutex == ObjectId::none && !holds.empty()) add(holds.end()[-1].lock, holds.end()[-1].site);
  for (size_t back = 0; back < thread.recent.size(); ++back) {
    const RecentLocks::Taken& taken = thread.recent.newest(back);
    if (history.mutex == ObjectId::none || taken.lock == history.mutex) return add(taken.lock, taken.site);
  }
}

}  // namespace unknot::model
