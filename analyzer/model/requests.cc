#include "analyzer/model/requests.h"

#include "analyzer/model/gatherer.h"

namespace unknot::model {

std::optional<Requests> gather_requests(const Model& model, trace::Source& source,
                                        const trace::Progress& progress) {
  auto components = model.lock_graph().cyclic_components(model.catalog().objects.size());
  if (!components) return std::nullopt;
  Gatherer gatherer(model, std::move(components));
  const std::unique_ptr<trace::Source> again = source.reread();
  for (auto events = again->read(); !events.empty(); events = again->read()) {
    gatherer.apply(events);
    if (std::optional<ObjectSet> dead = again->find_dead()) {
      const IdVector<HeldId, Held>& held = gatherer.requests().held;
      for (const HeldId id : held.ids()) dead->erase(held[id].lock);
      gatherer.spare(*dead);
      gatherer.forget(*dead);
      again->forget(*dead, held.size());
    }
    progress("ordering the cycles' events", [&] { return again->share_read(); });
  }
  return gatherer.finish();
}

}  // namespace unknot::model
