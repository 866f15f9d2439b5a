#include "analyzer/model/requests.h"

namespace unknot::model {
namespace {

// Once this many moments are kept in all, a request that has some gets no more.
constexpr size_t moment_budget = 500'000;
constexpr size_t moments_assured = 16;

struct Key {
  uint64_t first;
  uint64_t second;
  uint32_t third;

  bool operator==(const Key&) const = default;
};

struct KeyHash {
  size_t operator()(const Key& key) const {
    const uint64_t mixed = (key.first * 0x9e3779b97f4a7c15 + key.second) * 0xc2b2ae3d27d4eb4f + key.third;
    return mixed ^ mixed >> 29;
  }
};

class Gatherer {
 public:
  Gatherer(const Model& model, Requests& requests)
      : catalog_(model.catalog()),
        requests_(requests),
        holdings_(catalog_, &model.holdings()),
        ordering_(model, holdings_) {}

  void apply(std::span<const Event> events) {
    holdings_.make_room();
    ordering_.make_room();
    threads_.grow_to(catalog_.threads.size());
    requests_.components.grow_to(catalog_.objects.size());
    for (const Event& event : events) apply(event);
  }

  void finish() { requests_.spans = ordering_.take_spans(); }

 private:
  struct Thread {
    ObjectId requested{};
    uint64_t clock_version = UINT64_MAX;
    uint32_t clock = 0;
    std::vector<HeldId> chain;  // as it was last, to save looking most of it up again
  };

  void apply(const Event& event) {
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

  void request(const Event& event) {
    const ComponentId component = requests_.components[event.object];
    if (component == ComponentId::none || event.flags.has(Flag::tried | Flag::timed)) return;
    const Holds& holds = holdings_[event.thread];
    const bool is_shared = event.flags.has(Flag::shared);
    const bool prefers_writers = catalog_.objects[event.object].traits.has(Trait::prefers_writers);
    if (holdings_[event.object].role != Role::lock) return;
    if (holdings_[event.object].holders != 0 && holds.find(event.object) != nullptr &&
        !(is_shared && prefers_writers))
      return;
    const bool queues = prefers_writers && !is_shared;
    const auto is_in_component = [&](const Hold& hold) {
      return requests_.components[hold.lock] == component;
    };
    if (!queues && std::none_of(holds.begin(), holds.end(), is_in_component)) return;
    HeldId held = intern(holds, threads_[event.thread].chain);
    if (queues) held = intern({held, event.object, event.site, Held::Mode::queued});
    const bool counts_out = is_counting_out(event);
    const Key key{pair_key(event.thread, event.object), pair_key(event.site, held),
                  (is_shared ? 1U : 0U) + (counts_out ? 2U : 0U)};
    const auto [known, is_new] = indices_.try_emplace(key, requests_.all.size());
    if (is_new)
      requests_.all.push_back({event.thread, event.object, event.site, held, is_shared, counts_out});
    add_moment(requests_.all[known->second]);
  }

  HeldId intern(const Holds& holds, std::vector<HeldId>& chain) {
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

  HeldId intern(const Held& held) {
    const Key key{pair_key(held.below, held.lock), raw(held.site),
                  static_cast<uint32_t>(raw(held.mode) << 8 | held.seats)};
    HeldId& id = held_ids_[key];
    return id != HeldId::none ? id : id = requests_.held.add(held);
  }

  void add_moment(Request& request) {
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
    if (!is_exact && moments_ >= moment_budget && request.moments.size() >= moments_assured) {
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

  bool is_cyclic_semaphore(ObjectId id) const {
    return requests_.components[id] != ComponentId::none && holdings_[id].type == ObjectType::semaphore;
  }

  void note_outer_locks(const Event& event) {
    if (!is_cyclic_semaphore(event.object)) return;
    std::vector<ObjectId>& outer = taken_under_[event.object];
    outer.clear();
    for (const Hold& hold : holdings_[event.thread]) outer.push_back(hold.lock);
  }

  // The first reader takes the room under the counter's lock, and comes back for that lock to count itself
  // out.
  bool is_counting_out(const Event& event) {
    const Holds& holds = holdings_[event.thread];
    return !taken_under_.empty() && std::any_of(holds.begin(), holds.end(), [&](const Hold& hold) {
      return is_cyclic_semaphore(hold.lock) && std::ranges::count(taken_under_[hold.lock], event.object) != 0;
    });
  }

  const Catalog& catalog_;
  Requests& requests_;
  Holdings holdings_;
  Ordering ordering_;
  IdVector<ThreadId, Thread> threads_;
  std::unordered_map<Key, size_t, KeyHash> indices_;
  std::unordered_map<Key, HeldId, KeyHash> held_ids_;
  std::unordered_map<ObjectId, std::vector<ObjectId>> taken_under_;
  size_t moments_ = 0;
};

}  // namespace

std::optional<Requests> gather_requests(const Model& model, trace::Source& source,
                                        const trace::Progress& progress) {
  auto components = model.lock_graph().cyclic_components(model.catalog().objects.size());
  if (!components) return std::nullopt;
  Requests requests;
  requests.components = std::move(*components);
  Gatherer gatherer(model, requests);
  const std::unique_ptr<trace::Source> again = source.reread();
  for (auto events = again->read(); !events.empty(); events = again->read()) {
    gatherer.apply(events);
    progress("ordering the cycles' events", [&] { return again->share_read(); });
  }
  gatherer.finish();
  return requests;
}

}  // namespace unknot::model
