// The keys that --pictures adds to the JSON report.
#include <set>

#include "analyzer/base/error.h"
#include "analyzer/base/files.h"
#include "analyzer/base/text.h"
#include "analyzer/report/formats.h"
#include "analyzer/report/json_tree.h"
#include "analyzer/report/pictures.h"

namespace unknot::report {
namespace {

constexpr int lines_around = 2;
constexpr size_t most_items = 50'000;  // after these, no further timeline is begun
constexpr size_t most_lines = 4000;
constexpr size_t longest_line = 160;
constexpr size_t largest_source = 8 << 20;

constexpr std::array shape_names{"life", "hold", "wait", "mark", "gap"};
constexpr std::array ending_names{"done", "open", "gave-up", "unheard", "guessed"};
constexpr std::array arrow_names{"wake", "create", "join", "race"};

Json json_of(const std::vector<Graph::Edge>& edges) {
  return list_of(edges, [](const Graph::Edge& edge) {
    return Json{{"held", edge.held},
                {"wanted", edge.wanted},
                {"label", edge.label},
                {"severity", edge.severity ? Json(name_of(*edge.severity)) : Json()}};
  });
}

Json json_of(const Timeline& timeline) {
  Json deeds = Json::array();
  for (const Wording& wording : wordings) {
    deeds.push_back(
        {{"shape", shape_names[raw(wording.shape)]}, {"before", wording.before}, {"after", wording.after}});
  }
  const auto json_of_lane = [](const Timeline::Lane& lane) {
    return Json{{"thread", lane.thread}, {"function", lane.function}, {"priority", lane.priority}};
  };
  const auto json_of_place = [](const Frame& frame) {
    return Json{{"place", frame.place()}, {"function", frame.function}, {"source", frame.source}};
  };
  const auto row_of_item = [](const Timeline::Item& item) {
    return Json::array({raw(item.deed), ending_names[raw(item.ending)], item.lane, item.begin, item.end,
                        item.subject, item.place});
  };
  const auto row_of_arrow = [](const Timeline::Arrow& arrow) {
    return Json::array({arrow_names[raw(arrow.kind)], arrow.from_lane, arrow.from, arrow.to_lane, arrow.to});
  };
  return {{"events_left_out", timeline.events_left_out},
          {"threads_left_out", timeline.threads_left_out},
          {"lanes", list_of(timeline.lanes, json_of_lane)},
          {"deeds", std::move(deeds)},
          {"subjects", timeline.subjects},
          {"places", list_of(timeline.places, json_of_place)},
          {"times_ns", timeline.times},
          {"items", list_of(timeline.items, row_of_item)},
          {"arrows", list_of(timeline.arrows, row_of_arrow)}};
}

// The lines around those that the report speaks of, with their indentation.
class Sources {
 public:
  void want(const Frame& frame) {
    // A frame has its line only if the file is there, and is no newer than the program.
    if (frame.source.empty() || count_ >= most_lines) return;
    std::set<int>& lines = wanted_[{frame.file, frame.full_file}];
    for (int line = std::max(frame.line - lines_around, 1); line <= frame.line + lines_around; ++line)
      count_ += lines.insert(line).second ? 1 : 0;
  }

  void want(const std::optional<Story>& story) {
    if (!story) return;
    for (const Story::Step& step : story->steps) want(step.place);
  }

  Json read() const {
    Json files = Json::array();
    for (const auto& [names, wanted] : wanted_) {
      Json lines = Json::array();
      const std::string content = text_in(names.second);
      std::string_view rest = content;
      for (int number = 1; !rest.empty() && number <= *wanted.rbegin(); ++number) {
        const std::string_view line = rest.substr(0, rest.find('\n'));
        rest.remove_prefix(std::min(line.size() + 1, rest.size()));
        if (wanted.contains(number)) lines.push_back(Json::array({number, shown(line)}));
      }
      files.push_back({{"file", names.first}, {"lines", std::move(lines)}});
    }
    return files;
  }

 private:
  static std::string text_in(const Path& file) {
    try {
      return open_regular(file) ? decode_text(read_file(file, largest_source).value_or("")) : "";
    } catch (const Error&) {
      return {};  // the page still has the one line of each frame
    }
  }

  static std::string shown(std::string_view line) {
    std::string spaced;
    for (const char letter : line.substr(0, longest_line + 1))
      spaced.append(letter == '\t' ? 4 - spaced.size() % 4 : 1, letter == '\t' ? ' ' : letter);
    return clipped(printable(spaced), longest_line);
  }

  std::map<std::pair<std::string, std::string>, std::set<int>> wanted_;  // by the short and the full name
  size_t count_ = 0;
};

}  // namespace

void add_pictures(const Report& report, Json& json) {
  // The findings of a search come from different schedules.
  std::vector<const Pictures*> all;
  size_t items_so_far = 0;
  Sources sources;
  for (size_t i = 0; i < report.findings.size(); ++i) {
    const Finding& finding = report.findings[i];
    for (const Step& step : finding.steps) {
      if (!step.stack.empty()) sources.want(*user_frame(step.stack));
    }
    sources.want(finding.story);
    const Pictures* pictures = finding.pictures.get();
    if (pictures == nullptr) continue;
    if (std::ranges::count(all, pictures) == 0) {
      if (items_so_far > most_items) continue;
      items_so_far += pictures->timeline.items.size();
      all.push_back(pictures);
    }
    Json& entry = json["findings"][i];
    entry["picture"] = std::ranges::find(all, pictures) - all.begin();
    if (const auto cycle = pictures->cycles.find(finding.fingerprint); cycle != pictures->cycles.end())
      entry["cycle"] = json_of(cycle->second);
    const auto items = pictures->timeline.steps.find(finding.fingerprint);
    for (size_t step = 0; items != pictures->timeline.steps.end() && step < items->second.size(); ++step) {
      const std::optional<uint32_t> item = items->second[step];
      if (item && step < finding.steps.size()) entry["steps"][step]["item"] = *item;
    }
  }
  if (all.empty() && report.pictures) all.push_back(report.pictures.get());
  sources.want(report.story);
  json["sources"] = sources.read();
  json["pictures"] = list_of(all, [](const Pictures* pictures) {
    return Json{
        {"graph", {{"edges", json_of(pictures->graph.edges)}, {"left_out", pictures->graph.left_out}}},
        {"contention", report::json_of(pictures->contention)},
        {"timeline", json_of(pictures->timeline)}};
  });
}

std::string to_json_with_pictures(const Report& report) {
  Json json = json_of(report);
  add_pictures(report, json);
  return text_of(json, -1);
}

}  // namespace unknot::report
