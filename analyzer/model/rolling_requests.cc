#include "analyzer/model/rolling_requests.h"

#include <algorithm>

namespace unknot::model {
namespace {

constexpr size_t events_held_back = 2048;
// Of threads that have ended and that made the same request.
constexpr int kept_threads = 4;

bool is_on_cycle(const Request& request, const Requests& requests,
                 const IdVector<ObjectId, ComponentId>& components) {
  const ComponentId component = components[request.lock];
  bool holds_one = false;
  if (component != ComponentId::none)
    requests.for_each_held(request,
                           [&](const Held& held) { holds_one |= components[held.lock] == component; });
  return holds_one;
}

}  // namespace

void RollingRequests::apply(std::span<const Event> events) {
  held_back_.insert(held_back_.end(), events.begin(), events.end());
  if (held_back_.size() < 4 * events_held_back) return;
  gatherer_.apply(std::span(held_back_).first(held_back_.size() - events_held_back));
  held_back_.erase(held_back_.begin(), held_back_.end() - events_held_back);
  if (gatherer_.moment_count() >= many_moments_) cut_down(components(), {}, false);
}

RollingRequests::Components RollingRequests::components() const {
  const size_t count = model_.catalog().objects.size();
  return model_.lock_graph().cyclic_components(count).value_or(Components(count));
}

void RollingRequests::spare(ObjectSet& dead) {
  for (const Event& event : held_back_) dead.erase(event.object);
  gatherer_.spare(dead);
  // A gate may be all that keeps a cycle open.
  const Components cyclic = components();
  const Requests& requests = gatherer_.requests();
  for (const Request& request : requests.all) {
    if (is_on_cycle(request, requests, cyclic))
      requests.for_each_held(request, [&](const Held& held) { dead.erase(held.lock); });
  }
}

void RollingRequests::forget(const ObjectSet& objects) {
  gatherer_.forget(objects);
  cut_down(components(), objects, false);
}

void RollingRequests::cut_down(const Components& components, const ObjectSet& forgotten,
                               bool keeps_cycles_only) {
  Requests taken = gatherer_.take_requests();
  std::vector<Held> held;
  const auto may_be_asked_for = [&](ObjectId lock) {
    return lock != ObjectId::none && !forgotten.contains(lock) &&
           model_.holdings()[lock].role != Role::signal;
  };
  // All the locks that are gone count as one gate. That can hide a ring, but not make one.
  const auto list_held = [&](const Request& request) {
    held.clear();
    bool has_gone = false;
    taken.for_each_held(request, [&](const Held& one) {
      has_gone |= one.lock == ObjectId::none || forgotten.contains(one.lock);
      if (may_be_asked_for(one.lock)) held.push_back(one);
    });
    const bool holds_any = !held.empty();
    if (has_gone) held.emplace_back();
    std::ranges::reverse(held);
    return holds_any;
  };
  // A server may start a thread for each client. The latest few stand for the others.
  const auto way_of = [&](const Request& request) {
    return std::tuple(request.lock, request.site, held.back().lock);
  };
  std::map<std::tuple<ObjectId, SiteId, ObjectId>, std::vector<ThreadId>> ended;
  const auto is_of_ended = [&](const Request& request) {
    return model_.threads()[request.thread].stage == Thread::Stage::finished &&
           !is_on_cycle(request, taken, components);
  };
  for (const Request& request : taken.all) {
    if (!may_be_asked_for(request.lock) || !is_of_ended(request) || !list_held(request)) continue;
    std::vector<ThreadId>& threads = ended[way_of(request)];
    if (threads.empty() || threads.back() != request.thread) threads.push_back(request.thread);
  }
  for (Request& request : taken.all) {
    const bool is_cyclic = is_on_cycle(request, taken, components);
    if (!may_be_asked_for(request.lock) || (keeps_cycles_only && !is_cyclic) || !list_held(request)) continue;
    if (is_of_ended(request) && ended[way_of(request)].size() > kept_threads) {
      if (std::ranges::count(std::span(ended[way_of(request)]).last(kept_threads), request.thread) == 0)
        continue;
      request.is_thinned = true;
    }
    if (!is_cyclic && request.moments.size() > 1) {
      request.moments = std::vector{request.moments.back()};
      request.lacks_early_moments = true;
    }
    gatherer_.put_back(std::move(request), held, taken, is_cyclic);
  }
  const size_t kept = gatherer_.moment_count();
  many_moments_ = kept + std::max({fewest_moments, kept, model_.lock_graph().edges().size()});
}

std::optional<Requests> RollingRequests::finish() {
  gatherer_.apply(std::exchange(held_back_, {}));
  const size_t count = model_.catalog().objects.size();
  std::optional<Components> cyclic = model_.lock_graph().cyclic_components(count);
  if (!cyclic) return std::nullopt;
  cut_down(*cyclic, {}, true);
  Requests requests = gatherer_.finish();
  requests.components = std::move(*cyclic);
  requests.lacks_forgotten_locks = model_.lock_graph().has_bypass_on_cycle(count);
  return requests;
}

}  // namespace unknot::model
