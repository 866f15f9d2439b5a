#include "analyzer/timeline/draw.h"

#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/symbols/naming.h"
#include "analyzer/timeline/excerpt.h"
#include "analyzer/timeline/moments.h"

namespace unknot::timeline {
namespace {

using report::Timeline;
using Moment = Timeline::Moment;
using Kind = Timeline::Arrow::Kind;

// These keep a page under 10 MB whatever the names are, and a file for Perfetto near 100 MB.
constexpr Room page_room{.events = 24'000, .lanes = 100, .places = 2000};
constexpr Room long_room{.events = 1'000'000, .lanes = 10'000, .places = 100'000};
constexpr size_t longest_name = 80;
constexpr size_t most_findings = 100;

class Painter {
 public:
  Painter(Excerpt excerpt, Room room, const model::Model& model, symbols::Names& names)
      : excerpt_(std::move(excerpt)),
        room_(room),
        model_(model),
        names_(names),
        moments_(excerpt_.happenings, excerpt_.walked.is_in_exact_order, model.end()) {}

  Timeline paint(std::span<const report::Finding> findings, Located located) {
    add_lanes();
    for (auto& steps : located) {
      if (steps.size() == 2 && steps[1] && steps[1]->race != nullptr)
        steps[0] = add_earlier_access(*steps[1]);
    }
    for (const Stamp& stamp : moments_.stamps())
      timeline_.times.push_back(stamp.time - moments_.stamps()[0].time);
    add_gaps();
    for (const Happening& happening : excerpt_.happenings) add(happening);
    std::ranges::stable_sort(timeline_.items, {}, &Timeline::Item::begin);
    for (size_t i = 0; i < findings.size(); ++i) {
      auto& items = timeline_.steps[findings[i].fingerprint];
      for (const std::optional<Happening>& step : located[i])
        items.push_back(step ? find(*step) : std::nullopt);
    }
    return std::move(timeline_);
  }

 private:
  Moment moment_of(const Stamp& stamp) const {
    return moments_.find(stamp.position).value_or(moments_.stamps().size() - 1);
  }

  void add_lanes() {
    for (const ThreadId id : excerpt_.lanes) {
      lanes_[id] = timeline_.lanes.size();
      const trace::Catalog& catalog = model_.catalog();
      timeline_.lanes.push_back({clipped(names_.thread(id), longest_name), "",
                                 catalog.processes[catalog.threads[id].process].pid,
                                 model_.threads()[id].priority.realtime()});
    }
    timeline_.threads_left_out = excerpt_.threads_left_out;
  }

  // The trace says only that it came before `later`. It goes to the last stretch before that in which its
  // thread ran and held what it held at the access. Nothing there is ordered with `later` either.
  std::optional<Happening> add_earlier_access(const Happening& later) {
    const trace::Race::Side& side = later.race->earlier;
    if (!lanes_.contains(side.thread) || !moments_.find(later.begin.position)) return std::nullopt;
    std::vector<int> objections(moments_.stamps().size());
    int count = side.locks.empty() ? 1 : 2;
    for (const Happening& one : excerpt_.happenings) {
      if (one.thread != side.thread) continue;
      const Shape shape = report::shape_of(one.deed);
      const bool is_needed = shape == Shape::life ||
                             (shape == Shape::hold && !side.locks.empty() && one.object == side.locks.back());
      const bool is_barred = shape == Shape::wait || (shape == Shape::hold && side.lock_count == 0);
      const int change = is_needed ? -1 : is_barred ? 1 : 0;
      objections[moment_of(one.begin)] += change;
      objections[moment_of(one.end)] -= change;
    }
    std::optional<Moment> next;
    for (Moment moment = 0, limit = moment_of(later.begin); moment < limit; ++moment) {
      count += objections[moment];
      if (count == 0) next = moment + 1;
    }
    if (!next) return std::nullopt;
    const Stamp stamp = moments_.insert_before(*next, side.thread);
    return excerpt_.happenings.emplace_back(Happening{
        deed_of(side), Ending::guessed, side.thread, later.object, {}, side.site, stamp, stamp, later.begin});
  }

  void add_gaps() {
    std::unordered_map<ThreadId, std::pair<uint64_t, Moment>> before;
    uint64_t shown = 0;
    last_moments_.resize(timeline_.lanes.size());
    for (Moment moment = 0; moment < moments_.stamps().size(); ++moment) {
      const Stamp& stamp = moments_.stamps()[moment];
      if (stamp.sequence == 0 || !lanes_.contains(stamp.thread)) continue;
      ++shown;
      const uint32_t lane = lanes_[stamp.thread];
      last_moments_[lane] = moment;
      const auto [sequence, since] = std::exchange(before[stamp.thread], {stamp.sequence, moment});
      if (sequence == 0 || stamp.sequence <= sequence + 1) continue;
      timeline_.items.push_back({Deed::left_out, Ending::done, lane, since, moment,
                                 subject(counted(stamp.sequence - sequence - 1, "event"))});
    }
    // A rolling trace cannot be read again.
    const uint64_t all = excerpt_.walked.shown_events;
    timeline_.events_left_out = all != 0 ? all - shown : model_.event_count();
  }

  void add(const Happening& happening) {
    const uint32_t lane = lanes_[happening.thread];
    const Moment begin = moment_of(happening.begin);
    // Nothing orders a thread's last events with the exit of its process.
    const bool is_unbounded = happening.ending == Ending::open || happening.deed == Deed::lives;
    const Moment end = std::max(moment_of(happening.end), is_unbounded ? last_moments_[lane] : begin);
    timeline_.items.push_back(
        {happening.deed, happening.ending, lane, begin, end, subject_of(happening), place(happening.site)});
    if (happening.ending != Ending::guessed) name_function(lane, happening.site);

    const std::optional<Moment> from = moments_.find(happening.cause.position);
    if (!from || !lanes_.contains(happening.cause.thread) || happening.deed == Deed::waits_for_lock) return;
    const Kind kind = happening.ending == Ending::guessed        ? Kind::race
                      : happening.deed == Deed::lives            ? Kind::create
                      : happening.deed == Deed::waits_for_signal ? Kind::wake
                                                                 : Kind::join;
    const uint32_t other = lanes_[happening.cause.thread];
    timeline_.arrows.push_back(
        kind == Kind::race ? Timeline::Arrow{kind, lane, begin, other, *from}
                           : Timeline::Arrow{kind, other, *from, lane, kind == Kind::create ? begin : end});
  }

  void name_function(uint32_t lane, SiteId site) {
    std::string& function = timeline_.lanes[lane].function;
    if (!function.empty() || model_.catalog().is_foreign) return;
    for (const report::Frame& frame : names_.stack(site)) {
      if (!frame.is_library) function = clipped(frame.function, longest_name);
    }
  }

  uint32_t subject(const std::string& name) {
    const auto [known, is_new] = subjects_.try_emplace(name, timeline_.subjects.size());
    if (is_new) timeline_.subjects.push_back(clipped(name, longest_name));
    return known->second;
  }

  uint32_t subject_of(const Happening& happening) {
    if (happening.object != ObjectId::none) return subject(names_.object(happening.object).name);
    return happening.peer != ThreadId::none ? subject(names_.thread(happening.peer)) : 0;
  }

  uint32_t place(SiteId site) {
    const auto [known, is_new] = places_.try_emplace(site, 0);
    if (!is_new || timeline_.places.size() > room_.places) return known->second;
    const report::Frame* frame = user_frame(names_.stack(site));
    if (frame == nullptr) return 0;
    timeline_.places.push_back({.function = clipped(frame->function, longest_name),
                                .file = clipped(Path(frame->file).filename().native(), longest_name),
                                .line = frame->line,
                                .module = clipped(frame->module, longest_name),
                                .offset = frame->offset,
                                .source = frame->source});
    return known->second = timeline_.places.size() - 1;
  }

  std::optional<uint32_t> find(const Happening& step) const {
    const std::optional<Moment> begin = moments_.find(step.begin.position);
    if (!begin) return std::nullopt;
    const auto first = std::ranges::lower_bound(timeline_.items, *begin, {}, &Timeline::Item::begin);
    const auto last = std::ranges::upper_bound(timeline_.items, *begin, {}, &Timeline::Item::begin);
    const auto item = std::ranges::find(first, last, step.deed, &Timeline::Item::deed);
    // Two passes over the trace of a program that still runs may differ.
    if (item == last || excerpt_.lanes[item->lane] != step.thread) return std::nullopt;
    return item - timeline_.items.begin();
  }

  Excerpt excerpt_;
  Room room_;
  const model::Model& model_;
  symbols::Names& names_;
  Moments moments_;
  Timeline timeline_;
  std::unordered_map<ThreadId, uint32_t> lanes_;
  std::vector<Moment> last_moments_;  // by lane
  std::unordered_map<std::string, uint32_t> subjects_;
  std::unordered_map<SiteId, uint32_t> places_;
};

}  // namespace

void draw(report::Report& report, Wishes wishes, trace::Source& source, const model::Model& model,
          symbols::Names& names, const trace::Progress& progress) {
  if (!wishes.pictures && !wishes.long_timeline) return;
  const std::span<const report::Finding> findings(report.findings.data(),
                                                  std::min(report.findings.size(), most_findings));
  const Located located = locate(findings, source, model, progress);
  ObjectSet kept;  // `names` goes by their ids
  const auto timeline_in = [&](Room room) {
    return Painter(take_excerpt(findings, located, room, kept, source, model, progress), room, model, names)
        .paint(findings, located);
  };
  if (wishes.pictures) {
    const auto pictures = std::make_shared<report::Pictures>();
    pictures->contention = symbols::name_contention(model, names);
    pictures->graph = symbols::name_graph(model, report.findings, names);
    for (const report::Finding& finding : findings) {
      for (const detect::Dependency& edge : finding.dependencies)
        pictures->cycles[finding.fingerprint].push_back(symbols::name_edge(edge, finding.severity, names));
    }
    pictures->timeline = timeline_in(page_room);
    report.pictures = pictures;
    for (report::Finding& finding : report.findings) finding.pictures = pictures;
  }
  if (wishes.long_timeline) report.long_timeline = std::make_shared<Timeline>(timeline_in(long_room));
}

}  // namespace unknot::timeline
