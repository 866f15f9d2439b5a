// Of a hang it is the last time, and what never ended. Of an inversion it is the longest wait, with the holds
// that it fell into. Of the rest it is the first time at which the locks that the finding speaks of are held.
#include "analyzer/timeline/locate.h"

#include "analyzer/base/text.h"

namespace unknot::timeline {
namespace {

constexpr size_t most_steps = 100;

// The object that a step's words name first.
ObjectId object_in(const report::Step& step, const report::Finding& finding) {
  const report::Object* best = nullptr;
  size_t first = std::string::npos;
  for (const report::Object& object : finding.objects) {
    const size_t at = step.text.find(object.name);
    if (at < first || (at == first && best != nullptr && object.name.size() > best->name.size())) {
      best = &object;
      first = at;
    }
  }
  return best != nullptr ? best->id : ObjectId::none;
}

class Locator : public Observer {
 public:
  explicit Locator(std::span<const report::Finding> findings) {
    for (const report::Finding& finding : findings) add(finding);
  }

  Located located;

  bool has_nothing_to_find() const { return by_site_.empty(); }

  void on_begin(const Happening& happening) override { see(happening, false); }
  void on_end(const Happening& happening) override { see(happening, true); }

 private:
  enum class Preference : uint8_t { first, last, longest };
  using Score = std::tuple<size_t, bool, uint64_t>;

  struct Sought {
    size_t finding = 0;
    size_t step = 0;
    Preference preference{};
    ObjectId object{};
    bool is_hold = false;
    bool is_wait = false;
    bool is_partner = false;         // it is picked with another step
    std::vector<size_t> partners{};  // which are picked with this one
    std::optional<Happening> latest{};
    std::optional<Score> best{};
  };

  void add(const report::Finding& finding) {
    const std::string_view kind = finding.rule->kind();
    const bool is_stuck = finding.evidence == report::Evidence::observed && kind != "misuse" &&
                          kind != "data-race" && kind != "lock-order";
    const Preference preference = kind == "priority-inversion" || finding.rule == "starvation/overtaken"
                                      ? Preference::longest
                                  : is_stuck ? Preference::last
                                             : Preference::first;
    const size_t start = sought_.size();
    for (size_t i = 0; i < std::min(finding.steps.size(), most_steps); ++i) {
      const report::Step& step = finding.steps[i];
      if (step.site == SiteId::none) continue;
      by_site_.emplace(pair_key(step.thread_id, step.site), sought_.size());
      sought_.push_back({located.size(), i, preference, object_in(step, finding),
                         starts_with_any(step.text, {"holds ", "took ", "runs the routine"}),
                         starts_with_any(step.text, {"wait", "needs "})});
    }
    located.emplace_back(finding.steps.size());
    if (preference == Preference::last) return;
    for (size_t i = start; i < sought_.size(); ++i) {
      if (preference == Preference::longest ? i == start : !sought_[i].is_hold) continue;
      const bool leads_next = preference == Preference::first && i + 1 < sought_.size();
      const size_t anchor = leads_next ? i + 1 : start;
      if (sought_[anchor].is_hold) continue;
      sought_[anchor].partners.push_back(i);
      sought_[i].is_partner = true;
    }
  }

  static bool fits(const Sought& sought, const Happening& happening) {
    const Shape shape = report::shape_of(happening.deed);
    if (sought.is_hold && shape != Shape::hold && happening.deed != Deed::takes) return false;
    if (sought.is_wait && shape == Shape::hold) return false;
    // A thread that needs its mutex back is still in its wait on the condition variable.
    return sought.object == ObjectId::none || sought.object == happening.object ||
           (sought.is_wait && happening.ending == Ending::open);
  }

  static bool overlaps(const std::optional<Happening>& one, const Happening& other) {
    return one && one->begin.position <= other.last_position() &&
           other.begin.position <= one->last_position();
  }

  void see(const Happening& happening, bool has_ended) {
    for (auto [entry, end] = by_site_.equal_range(pair_key(happening.thread, happening.site)); entry != end;
         ++entry) {
      Sought& sought = sought_[entry->second];
      if (!fits(sought, happening)) continue;
      sought.latest = happening;
      if (has_ended && !sought.is_partner) consider(sought, happening);
    }
  }

  void consider(Sought& sought, const Happening& happening) {
    size_t together = 0;
    for (const size_t partner : sought.partners)
      together += overlaps(sought_[partner].latest, happening) ? 1 : 0;
    const bool is_open = happening.ending == Ending::open;
    const Position position = happening.begin.position;
    const Score score =
        sought.preference == Preference::last ? Score{together, is_open, position}
        : sought.preference == Preference::longest
            ? Score{together, is_open, is_open ? 0 : happening.end.time - happening.begin.time}
            : Score{together, report::shape_of(happening.deed) != Shape::wait, UINT64_MAX - position};
    if (sought.best && score <= *sought.best) return;
    sought.best = score;
    located[sought.finding][sought.step] = happening;
    for (const size_t index : sought.partners) {
      const Sought& partner = sought_[index];
      located[partner.finding][partner.step] = partner.latest;
    }
  }

  std::vector<Sought> sought_;
  std::unordered_multimap<uint64_t, size_t> by_site_;  // by thread and site
};

}  // namespace

Located locate(std::span<const report::Finding> findings, trace::Source& source, const model::Model& model,
               const trace::Progress& progress) {
  Locator locator(findings);
  if (!locator.has_nothing_to_find()) walk(source, model, locator, progress);
  for (std::vector<std::optional<Happening>>& steps : locator.located) {
    // Where both sides are one line, a race of the same two threads the other way round fits the first step.
    if (steps.size() == 2 && steps[1] && steps[1]->race != nullptr) steps[0].reset();
  }
  return std::move(locator.located);
}

}  // namespace unknot::timeline
