#include "analyzer/model/gatherer.h"

namespace unknot::model {
namespace {

// Once this many moments are kept in all, a request on a cycle that has some gets no more.
constexpr size_t moment_budget = 500'000;
constexpr size_t moments_assured = 16;

}  // namespace

Gatherer::Gatherer(const Model& model, std::optional<IdVector<ObjectId, ComponentId>> components)
    : catalog_(model.catalog()),
      knows_cycles_(components.has_value()),
      holdings_(catalog_, &model.holdings()),
      ordering_(model, holdings_) {
  if (components) requests_.components = std::move(*components);
}

void Gatherer::apply(std::span<const Event> events) {
  holdings_.make_room();
  ordering_.make_room();
  threads_.grow_to(catalog_.threads.size());
  if (knows_cycles_) requests_.components.grow_to(catalog_.objects.size());
  for (const Event& event : events) apply(event);
}

inline void Gatherer::apply(const Event& event) {
  const ObjectId requested =
      event.op == Op::acquire ? std::exchange(threads_[event.thread].requested, {}) : ObjectId::none;
  switch (event.op) {
    case Op::declare: return holdings_.declare(event.object);
    case Op::block: threads_[event.thread].requested = event.object; return request(event);
    case Op::give_up: threads_[event.thread].requested = {}; break;
    case Op::acquire:
      if (requested != event.object) request(event);
      note_outer_locks(event);
      return ordering_.on_acquire(event, holdings_.acquire(event));
    case Op::release: return ordering_.on_release(event, holdings_.release(event));
    case Op::destroy:
      if (event.flags.has(Flag::requested)) holdings_.evict(event.object);
      return;
    default: break;
  }
  ordering_.on_other(event);
}

void Gatherer::request(const Event& event) {
  const ComponentId component = component_of(event.object);
  if (component == ComponentId::none || event.object == ObjectId::none ||
      event.flags.has(Flag::tried | Flag::timed))
    return;
  const Holds& holds = holdings_[event.thread];
  const bool is_shared = event.flags.has(Flag::shared);
  const bool prefers_writers = catalog_.objects[event.object].traits.has(Trait::prefers_writers);
  if (holdings_[event.object].role != Role::lock) return;
  if (holdings_[event.object].holders != 0 && holds.find(event.object) != nullptr &&
      !(is_shared && prefers_writers))
    return;
  const bool queues = prefers_writers && !is_shared;
  const auto is_in_component = [&](const Hold& hold) { return component_of(hold.lock) == component; };
  if (!queues && std::none_of(holds.begin(), holds.end(), is_in_component)) return;
  HeldId held = intern(holds, threads_[event.thread].chain);
  if (queues) held = intern({held, event.object, event.site, Held::Mode::queued});
  add_moment(find_or_add({event.thread, event.object, event.site, held, is_shared, is_counting_out(event)}));
}

size_t Gatherer::find_or_add(const Request& request) {
  const Key key{pair_key(request.thread, request.lock), pair_key(request.site, request.held),
                (request.is_shared ? 1U : 0U) + (request.counts_out ? 2U : 0U)};
  const auto [known, is_new] = indices_.try_emplace(key, requests_.all.size());
  if (is_new) {
    requests_.all.push_back(request);
    is_on_cycle_.push_back(knows_cycles_);
  }
  return known->second;
}

HeldId Gatherer::intern(const Holds& holds, std::vector<HeldId>& chain) {
  chain.resize(holds.size());
  HeldId below = HeldId::none;
  auto known = chain.begin();
  for (const Hold& hold : holds) {
    const bool is_pool = holdings_[hold.lock].role == Role::pool;
    const Held held{below, hold.lock, hold.site,
                    is_pool          ? Held::Mode::seats
                    : hold.is_shared ? Held::Mode::shared
                                     : Held::Mode::exclusive,
                    static_cast<uint8_t>(is_pool ? std::min(hold.depth, 255U) : 0)};
    if (requests_.held[*known] != held) *known = intern(held);
    below = *known++;
  }
  return below;
}

HeldId Gatherer::intern(const Held& held) {
  const Key key{pair_key(held.below, held.lock), raw(held.site),
                static_cast<uint32_t>(raw(held.mode) << 8 | held.seats)};
  HeldId& id = held_ids_[key];
  return id != HeldId::none ? id : id = requests_.held.add(held);
}

void Gatherer::add_moment(size_t index) {
  Request& request = requests_.all[index];
  const bool is_exact = catalog_.has_memory_events;
  if (is_exact) ordering_.tick(request.thread);
  const Ordering::Now& now = ordering_[request.thread];
  Thread& thread = threads_[request.thread];
  // Of two moments in one epoch, the later knows more, and so is ordered with all that the earlier is.
  if (!request.moments.empty() && request.moments.back().epoch == now.epoch) return;
  // And of two that know the same, the later comes before no more than the earlier does.
  if (!is_exact && !request.moments.empty() && thread.clock_version == now.version &&
      request.moments.back().clock == thread.clock) {
    request.moments.back().epoch = now.epoch;
    return;
  }
  if (!is_exact && moments_ >= moment_budget && request.moments.size() >= moments_assured &&
      is_on_cycle_[index]) {
    request.is_thinned = true;
    return;
  }
  if (std::exchange(thread.clock_version, now.version) != now.version) {
    thread.clock = static_cast<uint32_t>(requests_.clocks.size());
    requests_.clocks.push_back(now.clock);
  }
  ++moments_;
  request.moments.push_back({thread.clock, now.epoch});
}

bool Gatherer::is_cyclic_semaphore(ObjectId id) const {
  return holdings_[id].type == ObjectType::semaphore && component_of(id) != ComponentId::none;
}

void Gatherer::note_outer_locks(const Event& event) {
  if (!is_cyclic_semaphore(event.object)) return;
  std::vector<ObjectId>& outer = taken_under_[event.object];
  outer.clear();
  for (const Hold& hold : holdings_[event.thread]) outer.push_back(hold.lock);
}

// The first reader takes the room under the counter's lock, and comes back for that lock to count itself out.
bool Gatherer::is_counting_out(const Event& event) {
  const Holds& holds = holdings_[event.thread];
  return !taken_under_.empty() && std::any_of(holds.begin(), holds.end(), [&](const Hold& hold) {
    return is_cyclic_semaphore(hold.lock) && std::ranges::count(taken_under_[hold.lock], event.object) != 0;
  });
}

void Gatherer::spare(ObjectSet& dead) const {
  holdings_.spare(dead);
  ordering_.spare(dead);
  for (const ThreadId thread : threads_.ids()) dead.erase(threads_[thread].requested);
}

void Gatherer::forget(const ObjectSet& objects) {
  apply(std::span<const Event>());
  holdings_.forget(objects);
  ordering_.forget(objects);
  erase_keys(taken_under_, objects);
  for (auto& [semaphore, outer] : taken_under_)
    std::erase_if(outer, [&](ObjectId lock) { return objects.contains(lock); });
}

Requests Gatherer::take_requests() {
  for (const ThreadId thread : threads_.ids())
    threads_[thread] = {.requested = threads_[thread].requested, .chain = {}};
  indices_.clear();
  held_ids_.clear();
  clocks_put_back_.clear();
  is_on_cycle_.clear();
  moments_ = 0;
  return std::exchange(requests_, {});
}

void Gatherer::put_back(Request request, std::span<const Held> held, const Requests& taken,
                        bool is_on_cycle) {
  request.held = HeldId::none;
  for (Held one : held) {
    one.below = request.held;
    request.held = intern(one);
  }
  std::vector<Moment> moments = std::exchange(request.moments, {});
  const size_t index = find_or_add(request);
  Request& known = requests_.all[index];
  is_on_cycle_[index] = is_on_cycle;
  known.is_thinned |= request.is_thinned;
  known.lacks_early_moments |= request.lacks_early_moments || !known.moments.empty();
  if (!known.moments.empty() && known.moments.back().epoch >= moments.back().epoch) return;
  for (Moment& moment : moments) {
    const auto [place, is_new] = clocks_put_back_.try_emplace(moment.clock, requests_.clocks.size());
    if (is_new) requests_.clocks.push_back(taken.clocks[moment.clock]);
    moment.clock = place->second;
  }
  moments_ += moments.size() - known.moments.size();
  known.moments = std::move(moments);
}

Requests Gatherer::finish() {
  requests_.spans = ordering_.take_spans();
  return std::move(requests_);
}

}  // namespace unknot::model
