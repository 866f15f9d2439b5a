// A story as text: a column for each thread, and the source line beside each step.
#include <algorithm>
#include <utility>

#include "analyzer/base/text.h"
#include "analyzer/report/formats.h"

namespace unknot::report {
namespace {

constexpr size_t most_rows = 48;
constexpr size_t columns_width = 60;
constexpr size_t widest_column = 26;
constexpr size_t longest_source = 56;
// How far back a step is looked for that this one repeats.
constexpr size_t longest_loop = 12;

bool changes_nothing(const Story::Step& step) {
  return starts_with_any(step.text, {"reads", "tries", "sleeps", "prints"}) ||
         step.text.find(" and leaves ") != std::string::npos;
}

// A thread's second time round a loop adds nothing.
std::vector<const Story::Step*> without_repeats(const Story& story) {
  std::vector<const Story::Step*> rows;
  for (const Story::Step& step : story.steps) {
    if (!step.is_key) continue;

    bool is_repeat = false;
    for (size_t back = 1; changes_nothing(step) && back <= std::min(rows.size(), longest_loop) && !is_repeat;
         ++back) {
      const Story::Step& earlier = *rows[rows.size() - back];
      if (!changes_nothing(earlier)) break;
      is_repeat = earlier.thread == step.thread && earlier.text == step.text &&
                  earlier.place.place() == step.place.place();
    }
    if (!is_repeat) rows.push_back(&step);
  }
  return rows;
}

std::string source_of(const Frame& frame) {
  if (frame.line == 0) return frame.is_library ? "" : frame.function;
  const std::string place = frame.place();
  const std::string source = frame.source.size() > longest_source
                                 ? printable(frame.source.substr(0, longest_source - 3)) + "..."
                                 : frame.source;
  return fmt::format("{}  {}", place.substr(place.rfind('/') + 1), source);
}

}  // namespace

std::vector<StoryLine> to_lines(const Story& story) {
  std::vector<const Story::Step*> rows = without_repeats(story);
  const size_t dropped = rows.size() - std::min(rows.size(), most_rows);
  rows.erase(rows.begin(), rows.begin() + static_cast<long>(dropped));
  std::vector<std::string> threads;
  std::ranges::copy_if(story.threads, std::back_inserter(threads), [&](const std::string& thread) {
    return std::ranges::count(rows, thread, &Story::Step::thread) != 0;
  });
  if (rows.empty()) return {};
  // A row has one cell, so a long text may run on into the columns to its right.
  const size_t width = std::clamp<size_t>(columns_width / threads.size(), 5, widest_column);
  const auto cell_of = [&](const Story::Step& step) {
    const size_t column = std::ranges::find(threads, step.thread) - threads.begin();
    const bool is_crowded = threads.size() * width > columns_width;
    return is_crowded ? fmt::format("{} {}", step.thread, step.text)
                      : std::string(column * width, ' ') + step.text;
  };
  size_t source_column = 0;
  for (const Story::Step* step : rows)
    source_column = std::max(source_column, std::min(cell_of(*step).size(), columns_width + 12) + 2);
  std::vector<StoryLine> lines;
  if (threads.size() * width <= columns_width) {
    lines.push_back({{}, {}, true});
    for (const std::string& thread : threads)
      lines[0].text += &thread != &threads.back() ? fmt::format("{:<{}} ", thread, width - 1) : thread;
  }
  if (dropped + story.left_out != 0) lines.push_back({"(earlier steps are left out)"});
  for (const Story::Step* step : rows) {
    const std::string source = source_of(step->place);
    std::string cell = cell_of(*step);
    if (!source.empty() && cell.size() + 2 > source_column) lines.push_back({std::exchange(cell, {})});
    lines.push_back({source.empty() ? cell : fmt::format("{:<{}}", cell, source_column), source});
  }
  return lines;
}

}  // namespace unknot::report
