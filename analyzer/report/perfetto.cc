// The Trace Event format's JSON, which Perfetto and Chromium's tools read.
//
// Slices on one track must nest, and holds need not, as in hand-over-hand locking. So a thread's track has
// its waits and signals, and each lock has a track of its holders, with more of them while it has several.
#include <algorithm>

#include "analyzer/report/formats.h"
#include "analyzer/report/pictures.h"

namespace unknot::report {
namespace {

using Shape = Timeline::Shape;
using Ending = Timeline::Ending;

// Events that share a time are set this far apart. An arrow needs a slice at either end, half as long.
constexpr Nanoseconds spacing = 4;

// The text is printable() already.
std::string in_quotes(std::string_view text) {
  std::string result = "\"";
  for (const char letter : text) result.append(letter == '"' || letter == '\\' ? 1 : 0, '\\') += letter;
  return result + '"';
}

std::string microseconds(Nanoseconds time) { return fmt::format("{}.{:03}", time / 1000, time % 1000); }

class Writer {
 public:
  Writer(const Report& report, const Timeline& timeline) : report_(report), timeline_(timeline) {
    times_.reserve(timeline.times.size());
    for (const Nanoseconds time : timeline.times)
      times_.push_back(times_.empty() ? time : std::max(time, times_.back() + spacing));
  }

  std::string write() && {
    text_ = R"({"displayTimeUnit":"ns","traceEvents":[)";
    add_threads();
    for (const Timeline::Item& item : timeline_.items) add(item);
    for (const Timeline::Arrow& arrow : timeline_.arrows) add(arrow);
    for (const Finding& finding : report_.findings) add(finding);
    if (text_.back() == ',') text_.pop_back();
    text_ += fmt::format(
        "\n],\"metadata\":{{\"verdict\":\"{}\",\"events_left_out\":{},\"threads_left_out\":{}}}}}\n",
        name_of(report_.verdict()), timeline_.events_left_out, timeline_.threads_left_out);
    return std::move(text_);
  }

 private:
  // Numbered from 1. Real ids would not do: another tool's trace has none, and exec keeps them.
  struct Track {
    size_t process;
    size_t thread;
  };
  struct LockTrack {
    Track track;
    Timeline::Moment busy_until;
  };

  void event(char phase, Track track, std::string_view name, Nanoseconds time, std::string_view rest) {
    text_ += fmt::format("\n{{\"ph\":\"{}\",\"pid\":{},\"tid\":{},\"name\":{},\"ts\":{},{}}},", phase,
                         track.process, track.thread, in_quotes(name), microseconds(time), rest);
  }

  void slice(Track track, std::string_view category, std::string_view name, Nanoseconds begin,
             Nanoseconds end, std::string_view arguments = {}) {
    event('X', track, name, begin,
          fmt::format(R"("dur":{},"cat":"{}","args":{{{}}})",
                      microseconds(std::max(end - begin, spacing / 2)), category, arguments));
  }

  void set_name(Track track, std::string_view what, std::string_view name) {
    event('M', track, what, 0, fmt::format(R"("cat":"__metadata","args":{{"name":{}}})", in_quotes(name)));
  }

  void add_threads() {
    std::map<pid_t, size_t> processes;
    for (const Timeline::Lane& lane : timeline_.lanes) {
      const auto [known, is_new] = processes.try_emplace(lane.pid, processes.size() + 1);
      const Track track = threads_.emplace_back(Track{known->second, ++tracks_});
      if (is_new) set_name(track, "process_name", fmt::format("Threads of process {}", lane.pid));
      set_name(track, "thread_name",
               lane.function.empty() ? lane.thread : lane.thread + " in " + lane.function);
    }
    locks_process_ = processes.size() + 1;
  }

  Track track_of_hold(const Timeline::Item& item) {
    if (locks_.empty()) set_name({locks_process_, tracks_ + 1}, "process_name", "Locks");
    std::vector<LockTrack>& tracks = locks_[item.subject];
    auto free =
        std::ranges::find_if(tracks, [&](const LockTrack& one) { return one.busy_until <= item.begin; });
    if (free == tracks.end()) {
      free = tracks.insert(free, {{locks_process_, ++tracks_}, 0});
      set_name(free->track, "thread_name", timeline_.subjects[item.subject]);
    }
    free->busy_until = std::max(item.end, item.begin + 1);
    return free->track;
  }

  void add(const Timeline::Item& item) {
    const Wording& wording = wordings[raw(item.deed)];
    if (wording.shape == Shape::life) return;
    const Frame& place = timeline_.places[item.place];
    std::string name = fmt::format("{}{}{}", wording.before, timeline_.subjects[item.subject], wording.after);
    if (item.ending == Ending::unheard) name += " (nobody waits)";
    if (item.ending == Ending::open) name += " (to the end)";
    const std::string arguments = item.place != 0 ? "\"at\":" + in_quotes(place.place()) : "";
    if (wording.shape == Shape::hold) {
      return slice(track_of_hold(item), "hold", timeline_.lanes[item.lane].thread + " " + name,
                   times_[item.begin], times_[item.end], arguments);
    }
    slice(threads_[item.lane],
          wording.shape == Shape::wait  ? "wait"
          : wording.shape == Shape::gap ? "left-out"
                                        : "call",
          name, times_[item.begin], times_[item.end], arguments);
  }

  void add(const Timeline::Arrow& arrow) {
    using Kind = Timeline::Arrow::Kind;
    if (arrow.kind != Kind::wake && arrow.kind != Kind::create) return;
    const char* name = arrow.kind == Kind::wake ? "wakes" : "starts";
    const Nanoseconds arrival = times_[arrow.to];
    slice(threads_[arrow.to_lane], "call", name, arrival, arrival);
    const std::string flow = fmt::format(R"("cat":"call","id":{})", ++flows_);
    event('s', threads_[arrow.from_lane], name, times_[arrow.from], flow);
    event('f', threads_[arrow.to_lane], name, arrival, flow + R"(,"bp":"e")");
  }

  void add(const Finding& finding) {
    const auto items = timeline_.steps.find(finding.fingerprint);
    if (items == timeline_.steps.end()) return;
    for (size_t i = 0; i < std::min(items->second.size(), finding.steps.size()); ++i) {
      const std::optional<uint32_t> index = items->second[i];
      if (!index) continue;
      const Timeline::Item& item = timeline_.items[*index];
      event('i', threads_[item.lane],
            fmt::format("{} {}: {}", name_of(finding.severity), finding.rule->id, finding.steps[i].text),
            times_[item.begin],
            fmt::format(R"("s":"t","cat":"finding","args":{{"message":{}}})", in_quotes(finding.message)));
    }
  }

  const Report& report_;
  const Timeline& timeline_;
  std::vector<Nanoseconds> times_;
  std::vector<Track> threads_;                        // by lane
  std::map<uint32_t, std::vector<LockTrack>> locks_;  // by subject
  size_t locks_process_ = 0;
  size_t tracks_ = 0;
  size_t flows_ = 0;
  std::string text_;
};

}  // namespace

std::string to_perfetto(const Report& report) {
  const Timeline empty;
  return Writer(report, report.long_timeline ? *report.long_timeline : empty).write();
}

}  // namespace unknot::report
