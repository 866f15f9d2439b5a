#include "analyzer/model/priorities.h"

#include <algorithm>
#include <set>

namespace unknot::model {
namespace {

constexpr size_t kept_delays = 8;
constexpr size_t kept_owners = 8;
constexpr size_t longest_chain = 16;

}  // namespace

// While a change is in doubt, each side gets the value that excuses it.
int Priorities::priority_as_waiter(ThreadId id) const {
  const Thread& thread = threads_[id];
  return std::min(thread.priority.realtime(), thread.requested.value_or(thread.priority).realtime());
}

int Priorities::priority_as_owner(ThreadId id) const {
  const Thread& thread = threads_[id];
  int priority = std::max(thread.priority.realtime(), thread.requested.value_or(thread.priority).realtime());
  for (const Hold& hold : holdings_[id]) {
    const trace::Object& lock = catalog_.objects[hold.lock];
    if (lock.traits.has(Trait::ceiling)) priority = std::max(priority, static_cast<int>(lock.count));
    if (!lock.traits.has(Trait::inherits)) continue;
    for (const auto& [waiter, delay] : current_) {
      if (delay.wait.object == hold.lock) priority = std::max(priority, delay.priority);
    }
  }
  return priority;
}

void Priorities::on_change(ThreadId thread) {
  const int rank = threads_[thread].priority.rank();
  matter_ |= first_rank_.value_or(rank) != rank;
  first_rank_ = first_rank_.value_or(rank);
  if (!matter_) return;
  // Its wait may have begun before priorities mattered.
  if (const auto& wait = threads_[thread].wait; wait && !current_.contains(thread)) on_block(thread, *wait);
  for (auto& [waiter, delay] : current_) {
    if (waiter == thread) delay.priority = std::max(delay.priority, priority_as_waiter(thread));
    if (const Hold* hold = holdings_[thread].find(delay.wait.object))
      add_owner(waiter, delay, {thread, *hold});
  }
}

void Priorities::add_owner(ThreadId waiter, Delay& delay, const Holder& holder) const {
  if (holder.thread == waiter || holdings_[delay.wait.object].role != Role::lock) return;
  const Link link{waiter,        delay.wait.site,  delay.wait.object,
                  holder.thread, holder.hold.site, priority_as_owner(holder.thread)};
  auto known = std::ranges::find(delay.links, holder.thread, &Link::owner);
  if (known == delay.links.end() && delay.links.size() < kept_owners) return delay.links.push_back(link);
  if (known == delay.links.end()) known = std::ranges::max_element(delay.links, {}, &Link::owner_priority);
  if (link.owner_priority < known->owner_priority) *known = link;
}

void Priorities::on_block(ThreadId thread, const Wait& wait) {
  Delay& delay = current_[thread] = {.wait = wait, .priority = priority_as_waiter(thread)};
  if (wait.object == ObjectId::none) return;
  for (const Holder& holder : holdings_.holders_of(wait.object)) add_owner(thread, delay, holder);
}

void Priorities::on_acquire(const Event& event) {
  if (holdings_[event.object].role != Role::lock) return;
  for (auto& [waiter, delay] : current_) {
    const bool both_read = event.flags.has(Flag::shared) && delay.wait.flags.has(Flag::shared);
    if (delay.wait.object == event.object && !both_read)
      add_owner(waiter, delay, {event.thread, {event.object, event.site}});
  }
  if (catalog_.objects[event.object].traits.has(Traits(Trait::inherits) | Trait::ceiling)) return;
  const Sharing::User user{event.thread, event.site, threads_[event.thread].priority};
  Sharing& sharing = sharing_.try_emplace(event.object, Sharing{user, user}).first->second;
  if (user.priority.rank() > sharing.high.priority.rank()) sharing.high = user;
  if (user.priority.rank() < sharing.low.priority.rank()) sharing.low = user;
}

void Priorities::on_wait_end(ThreadId thread, Nanoseconds time) {
  auto node = current_.extract(thread);
  if (!node || time < node.mapped().wait.since) return;
  Delay& delay = node.mapped();
  delay.until = time;
  std::vector<Link> chain;
  if (delay.priority > 0) follow(delay, delay, delay.wait.since, time, chain);
  std::vector<Delay>& past = past_[thread];
  if (past.size() == kept_delays) past.erase(past.begin());
  past.push_back(std::move(delay));
}

void Priorities::spare(ObjectSet& dead) const {
  for (const auto& [thread, delay] : current_) dead.erase(delay.wait.object);
  for (const auto& [thread, delays] : past_) {
    for (const Delay& delay : delays) dead.erase(delay.wait.object);
  }
  for (const auto& [sites, inversion] : inversions_) {
    for (const Link& link : inversion.chain) dead.erase(link.lock);
  }
  // Locks that are shared from the same two places make one finding.
  std::set<std::tuple<SiteId, SiteId, bool>> seen;
  for (const auto& [lock, sharing] : sharing_) {
    if (sharing.is_uneven() && holdings_[lock].role == Role::lock &&
        seen.emplace(sharing.high.site, sharing.low.site, sharing.high.priority.realtime() != 0).second)
      dead.erase(lock);
  }
}

// `first`'s priority has reached the waiter of `delay`, between the two times.
void Priorities::follow(const Delay& first, const Delay& delay, Nanoseconds since, Nanoseconds until,
                        std::vector<Link>& chain) {
  for (const Link& link : delay.links) {
    const bool is_loop = std::ranges::count(chain, link.owner, &Link::waiter) != 0;
    if (is_loop || chain.size() == longest_chain) continue;
    chain.push_back(link);
    const Traits traits = catalog_.objects[link.lock].traits;
    const auto follow_owner = [&](const Delay& next) {
      const Nanoseconds from = std::max(since, next.wait.since);
      const Nanoseconds to = std::min(until, next.until);
      if (from < to) follow(first, next, from, to, chain);
    };
    if (!traits.has(Traits(Trait::inherits) | Trait::ceiling) && link.owner_priority < first.priority) {
      record(first, chain, since, until);
    } else if (threads_[link.owner].priority.realtime() < first.priority) {
      // An owner that is as urgent by itself has its own wait judged.
      if (const auto now = current_.find(link.owner); now != current_.end()) follow_owner(now->second);
      if (const auto past = past_.find(link.owner); past != past_.end())
        std::ranges::for_each(past->second, follow_owner);
    }
    chain.pop_back();
  }
}

void Priorities::record(const Delay& first, const std::vector<Link>& chain, Nanoseconds since,
                        Nanoseconds until) {
  const Link& last = chain.back();
  Inversion& inversion = inversions_[{last.wait_site, last.owner_site}];
  // Several owners in one wait cost its time once.
  const std::pair instance{chain.front().waiter, since};
  if (std::exchange(inversion.last_instance, instance) == instance) return;
  ++inversion.count;
  inversion.total += until - since;
  if (until - since < inversion.longest) return;
  inversion.longest = until - since;
  inversion.priority = first.priority;
  inversion.chain = chain;
  inversion.between.clear();
  for (const ThreadId id : threads_.ids()) {
    const Thread& thread = threads_[id];
    const int priority = thread.priority.realtime();
    if (priority <= last.owner_priority || priority >= first.priority ||
        std::ranges::count(chain, id, &Link::owner) != 0)
      continue;
    const bool was_there =
        thread.started < until && (thread.stage == Thread::Stage::alive || thread.finished > since);
    const auto covers = [&](const Delay& delay) { return delay.wait.since <= since && delay.until >= until; };
    const bool slept = (current_.contains(id) && covers(current_.at(id))) ||
                       (past_.contains(id) && std::ranges::any_of(past_.at(id), covers));
    if (was_there && !slept) inversion.between.emplace_back(id, priority);
  }
}

}  // namespace unknot::model
