#include "analyzer/detect/wait_graph.h"

#include <algorithm>

namespace unknot::detect {

using model::Role;
using model::Thread;
using model::Wait;

namespace {

Sighting sighting_of(const trace::Catalog& catalog, ThreadId thread) {
  return catalog.processes[catalog.threads[thread].process].sighting;
}

}  // namespace

WaitGraph::WaitGraph(const model::Model& model, const trace::Source& source)
    : model_(model), source_(source) {
  for (const ThreadId id : model.threads().ids()) {
    const std::optional<Wait>& wait = model.threads()[id].wait;
    if (!wait || !source.is_current(id)) continue;
    const model::Process::End end = model.processes()[model.catalog().threads[id].process].end;
    if (end != model::Process::End::replaced && sighting_of(model.catalog(), id) != Sighting::gone)
      waiters_.push_back(id);
    if (sighting_of(model.catalog(), id) == Sighting::stuck) sleepers_.push_back(id);
    add_edges(id, *wait);
  }
  find_cycles();
}

void WaitGraph::add_edges(ThreadId waiter, const Wait& wait) {
  // However its wait ends, it cannot return without the mutex.
  if (wait.is_for_signal)
    return wait.mutex != ObjectId::none ? add_holders(waiter, wait.mutex, false) : void();
  if (wait.has_deadline()) return;
  if (wait.object != ObjectId::none) return add_holders(waiter, wait.object, wait.flags.has(Flag::shared));
  if (wait.joinee != waiter && !model_.is_about_to_wake(waiter)) add_edge(waiter, {wait.joinee});
}

void WaitGraph::add_edge(ThreadId waiter, const Blocker& blocker) {
  blockers_[waiter].push_back(blocker);
  by_blocker_.emplace(blocker.thread, WaitEdge{waiter, blocker});
}

void WaitGraph::add_holders(ThreadId waiter, ObjectId lock, bool wants_shared) {
  const model::Holdings::Object& state = model_.holdings()[lock];
  const Traits traits = model_.catalog().objects[lock].traits;
  const bool anyone_may_release = state.type == ObjectType::semaphore || state.was_passed_on;
  if (state.role != Role::lock && state.role != Role::once) return;
  if (anyone_may_release && sighting_of(model_.catalog(), waiter) != Sighting::stuck) return;
  const auto [known, is_new] = holders_.try_emplace(lock);
  if (is_new) known->second = model_.holdings().holders_of(lock);
  for (const auto& [owner, hold] : known->second) {
    if ((wants_shared && hold.is_shared) || !source_.is_current(owner)) continue;
    // These return at once: counted, or refused with EDEADLK.
    const bool may_relock =
        traits.has(Traits(Trait::recursive) | Trait::checks_errors) ||
        (state.type == ObjectType::rwlock && !hold.is_shared && !traits.has(Trait::annotated));
    // A semaphore that its taker has never posted is more likely a signal, such as `empty` with one slot.
    const bool is_signal = state.type == ObjectType::semaphore && !state.was_returned;
    if (owner == waiter && (may_relock || is_signal)) continue;
    if (!has_ended(owner, waiter)) {
      add_edge(waiter, {owner, lock, hold.site});
    } else if (!traits.has(Trait::robust)) {
      abandoned_.push_back({waiter, {owner, lock, hold.site}});
    }
  }
  if (!wants_shared || !traits.has(Trait::prefers_writers) || state.type != ObjectType::rwlock) return;
  for (const ThreadId other : model_.waiters_of(lock)) {
    const Wait& queued = wait_of(model_, other);
    if (!queued.flags.has(Flag::shared | Flag::timed) && source_.is_current(other))
      return add_edge(waiter, {other, lock, queued.site, true});
  }
}

bool WaitGraph::has_ended(ThreadId owner, ThreadId waiter) const {
  if (model_.threads()[owner].stage == Thread::Stage::finished) return true;
  // That the owner's process ended says nothing unless the waiter is known to have outlived it.
  const trace::Catalog& catalog = model_.catalog();
  const bool outlived =
      sighting_of(catalog, waiter) == Sighting::running || sighting_of(catalog, waiter) == Sighting::stuck;
  return outlived && sighting_of(catalog, owner) == Sighting::gone;
}

void WaitGraph::find_cycles() {
  enum class Mark : uint8_t { fresh, on_path, done };
  std::unordered_map<ThreadId, Mark> marks;
  std::unordered_set<ThreadId> explained;
  for (const auto& [start, unused] : blockers_) {
    if (marks[start] != Mark::fresh) continue;
    std::vector<std::pair<ThreadId, size_t>> path{{start, 0}};
    marks[start] = Mark::on_path;
    while (!path.empty()) {
      auto& [thread, tried] = path.back();
      const std::span<const Blocker> blockers = blockers_of(thread);
      if (tried == blockers.size()) {
        marks[thread] = Mark::done;
        path.pop_back();
        continue;
      }
      const ThreadId next = blockers[tried++].thread;
      if (marks[next] == Mark::fresh) {
        marks[next] = Mark::on_path;
        path.emplace_back(next, 0);
      } else if (marks[next] == Mark::on_path) {
        const std::span ring(std::ranges::find(path, next, &std::pair<ThreadId, size_t>::first), path.end());
        if (std::ranges::any_of(ring, [&](const auto& member) { return explained.contains(member.first); }))
          continue;
        std::vector<WaitEdge>& cycle = cycles_.emplace_back();
        for (const auto& [member, taken] : ring) {
          cycle.push_back({member, blockers_of(member)[taken - 1]});
          explained.insert(member);
        }
        const auto number = [&](const WaitEdge& edge) {
          return model_.catalog().threads[edge.waiter].number;
        };
        std::rotate(cycle.begin(), std::ranges::min_element(cycle, {}, number), cycle.end());
      }
    }
  }
}

std::span<const Blocker> WaitGraph::blockers_of(ThreadId waiter) const {
  const auto found = blockers_.find(waiter);
  return found != blockers_.end() ? std::span(found->second) : std::span<const Blocker>();
}

std::vector<WaitEdge> WaitGraph::behind(std::span<const ThreadId> roots) const {
  std::vector<WaitEdge> found;
  std::vector<ThreadId> queue(roots.begin(), roots.end());
  std::unordered_set<ThreadId> seen(roots.begin(), roots.end());
  for (size_t next = 0; next < queue.size(); ++next) {
    const auto [first, last] = by_blocker_.equal_range(queue[next]);
    for (auto entry = first; entry != last; ++entry) {
      if (!seen.insert(entry->second.waiter).second) continue;
      found.push_back(entry->second);
      queue.push_back(entry->second.waiter);
    }
  }
  return found;
}

const Wait& wait_of(const model::Model& model, ThreadId thread) {
  static const Wait none;
  const std::optional<Wait>& wait = model.threads()[thread].wait;
  return wait ? *wait : none;
}

std::string describe_wait(const model::Model& model, ThreadId thread) {
  const Wait& wait = wait_of(model, thread);
  if (wait.object == ObjectId::none) return fmt::format("waits for {} to end", wait.joinee);
  const model::Holdings::Object& object = model.holdings()[wait.object];
  switch (object.type) {
    case ObjectType::condition: return fmt::format("waits for a signal on {}", wait.object);
    case ObjectType::futex: return fmt::format("waits on {}", wait.object);
    case ObjectType::barrier: return fmt::format("waits at {}", wait.object);
    case ObjectType::once: return fmt::format("waits for the routine of {} to end", wait.object);
    case ObjectType::spinlock: return fmt::format("spins on {}", wait.object);
    case ObjectType::rwlock:
      return fmt::format("waits to {} {}", wait.flags.has(Flag::shared) ? "read-lock" : "write-lock",
                         wait.object);
    default: return fmt::format("waits for {}{}", object.role == Role::lock ? "" : "a post on ", wait.object);
  }
}

Step wait_step(const model::Model& model, ThreadId thread) {
  return {thread, describe_wait(model, thread), wait_of(model, thread).site};
}

}  // namespace unknot::detect
