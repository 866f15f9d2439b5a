// What is drawn of one trace, on the page and in Perfetto.
#pragma once

#include <map>

#include "analyzer/report/report.h"

namespace unknot::report {

struct Timeline {
  enum class Deed : uint8_t {
    lives,
    holds,
    holds_shared,
    waits_for_lock,
    waits_for_signal,
    waits_at_barrier,
    waits_for_thread,
    signals,
    broadcasts,
    posts,
    takes,
    creates,
    joins,
    unlocks_unheld,
    destroys,
    misuses,
    reads,
    writes,
    frees,
    left_out,
  };
  enum class Shape : uint8_t { life, hold, wait, mark, gap };
  enum class Ending : uint8_t {
    done,
    open,     // it still lasted when the trace or its process ended
    gave_up,  // timed out, interrupted or cancelled
    unheard,  // a signal that found no waiter
    guessed,  // the earlier access of a race, of which the trace has only the thread and the line
  };

  // An index into `times`. Moments come in an order in which the events could have happened.
  using Moment = uint32_t;

  struct Lane {
    std::string thread;
    std::string function;  // that it was started with, if known
    pid_t pid = 0;
    int priority = 0;  // real-time
  };
  struct Item {
    Deed deed{};
    Ending ending{};
    uint32_t lane = 0;
    Moment begin = 0;
    Moment end = 0;
    uint32_t subject = 0;
    uint32_t place = 0;
  };
  struct Arrow {
    enum class Kind : uint8_t { wake, create, join, race } kind{};
    uint32_t from_lane = 0;
    Moment from = 0;
    uint32_t to_lane = 0;
    Moment to = 0;
  };

  std::vector<Lane> lanes;
  std::vector<Nanoseconds> times;  // from the first; they never decrease
  std::vector<Item> items;         // by their beginning
  std::vector<Arrow> arrows;
  std::vector<std::string> subjects{""};  // of the deeds; the first stands for none
  std::vector<Frame> places{Frame{}};     // likewise
  // By fingerprint, the item that shows each step of the finding.
  std::map<std::string, std::vector<std::optional<uint32_t>>> steps;
  uint64_t events_left_out = 0;
  size_t threads_left_out = 0;
};

// How a deed is drawn, and the words around its subject.
struct Wording {
  Timeline::Shape shape;
  std::string_view before;
  std::string_view after{};
};

// In the order of Timeline::Deed.
inline constexpr std::array wordings = std::to_array<Wording>({
    {Timeline::Shape::life, "runs"},
    {Timeline::Shape::hold, "holds "},
    {Timeline::Shape::hold, "holds ", " for reading"},
    {Timeline::Shape::wait, "waits for "},
    {Timeline::Shape::wait, "waits on "},
    {Timeline::Shape::wait, "waits at "},
    {Timeline::Shape::wait, "waits for ", " to end"},
    {Timeline::Shape::mark, "signals "},
    {Timeline::Shape::mark, "broadcasts "},
    {Timeline::Shape::mark, "posts "},
    {Timeline::Shape::mark, "takes 1 from "},
    {Timeline::Shape::mark, "creates "},
    {Timeline::Shape::mark, "joins "},
    {Timeline::Shape::mark, "unlocks ", " without holding it"},
    {Timeline::Shape::mark, "destroys "},
    {Timeline::Shape::mark, "misuses "},
    {Timeline::Shape::mark, "reads "},
    {Timeline::Shape::mark, "writes "},
    {Timeline::Shape::mark, "frees "},
    {Timeline::Shape::gap, "", " left out"},
});
static_assert(wordings.size() == raw(Timeline::Deed::left_out) + 1);

constexpr Timeline::Shape shape_of(Timeline::Deed deed) { return wordings[raw(deed)].shape; }

struct Pictures {
  Graph graph;
  std::map<std::string, std::vector<Graph::Edge>> cycles;  // by fingerprint
  std::vector<Contention> contention;
  Timeline timeline;
};

}  // namespace unknot::report
