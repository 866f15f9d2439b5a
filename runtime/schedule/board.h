// The memory that `explore` shares with the program: the plan for one schedule, and what came of it. Both
// sides come from one build, and nothing in it is stored, so it has no version.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstdint>
#include <span>
#include <string_view>

#include "runtime/trace/record.h"

namespace unknot::schedule {

using format::Action;
using format::raw;

constexpr const char* board_variable = "UNKNOT_BOARD";

constexpr size_t most_rehearsed_input = 1 << 20;

// A thread, in the order of creation across all processes.
enum class SeatId : uint16_t { first = 0, none = 0xffff };
constexpr size_t most_seats = 16384;
constexpr size_t seat_size = 1024;

// An object or byte, the same in every process that can reach it. The first few stand for hidden state.
enum class Key : uint64_t { none, streams, births, random_numbers, children };

// What is left of an address when its page may lie anywhere. It recognises an object in another run.
enum class Tag : uint16_t {};
constexpr Key joining(SeatId seat) {
  return static_cast<Key>(uint64_t{0x7f} << 56 | uint64_t{raw(seat)} * 8);
}
constexpr bool is_join(Key key) { return raw(key) >> 56 == 0x7f; }
constexpr Tag tag_of(Key key) { return static_cast<Tag>(raw(key) % format::page_size); }

// What a thread does when it is next run.
struct Operation {
  Key object{};
  Key released{};  // the mutex of a condition wait
  uint32_t size = 4;
  Action action{};
};

constexpr bool conflict(const Operation& one, const Operation& other) {
  if (one.action == Action::exit || other.action == Action::exit) return true;
  if (one.object == Key::none || other.object == Key::none) return false;
  if (one.released == other.object || other.released == one.object ||
      (one.released == other.released && one.released != Key::none))
    return true;
  const bool overlap =
      raw(one.object) < raw(other.object) + other.size && raw(other.object) < raw(one.object) + one.size;
  return overlap && (one.action != Action::read || other.action != Action::read);
}

enum class Way : uint8_t {
  run,
  expire,    // its sleep or timed wait ends
  spurious,  // its condition wait ends for no reason
  drain,     // its oldest buffered store reaches memory
  wake,      // of several waiters, it gets the signal
  doze,      // its sleep in a polling loop ends late, half-way to the next deadline of another thread
  ring,      // its process's alarm goes off
};

struct Move {
  SeatId seat = SeatId::none;
  Way way = Way::run;

  bool operator==(const Move&) const = default;
};

// A schedule is a list of these.
struct Turn {
  Move move;
  uint32_t count = 1;

  bool operator==(const Turn&) const = default;
};

// The systematic search has a bit for each move of the first few threads.
using MoveSet = uint64_t;
constexpr size_t most_searched_seats = 16;
constexpr MoveSet bit_of(Move move) {
  const bool fits = raw(move.seat) < most_searched_seats && move.way <= Way::wake;
  return fits ? MoveSet{1} << (4 * raw(move.seat) + raw(move.way) % 4) : 0;
}

struct Step {
  enum Mark : uint8_t {
    in_vain = 1,     // it found the object taken, and has changed nothing
    was_closed = 2,  // before it, a thread that asked for the object would have had to wait
    forced = 4,      // every thread was spinning, so there was nothing to choose
    broad = 8,       // it touched more than `operation` says
  };

  Operation operation;
  Move move;
  uint8_t marks = 0;
  std::array<uint32_t, 2> causes{};  // the steps without which it could not have run, counted from 1
  MoveSet enabled = 0;
  MoveSet asleep = 0;
};

// An instruction at which threads are switched. A module is known by its file name; the executable by none.
struct Point {
  uint32_t module = 0;
  uint32_t offset = 0;

  auto operator<=>(const Point&) const = default;
};

constexpr uint32_t module_number(std::string_view path) {
  path.remove_prefix(path.rfind('/') + 1);
  uint32_t hash = 0;
  for (const char letter : path) hash = hash * 131 + static_cast<uint8_t>(letter);
  return hash;
}

// Only the part in use is ever touched.
template <typename Value, size_t Capacity>
struct List {
  static constexpr size_t capacity = Capacity;

  uint32_t size;
  std::array<Value, Capacity> values;

  bool add(const Value& value) {
    if (size >= Capacity) return false;
    values[size++] = value;
    return true;
  }
  // The other side may have scribbled on the size.
  std::span<Value> all() { return {values.data(), std::min<size_t>(size, Capacity)}; }
  Value* begin() { return values.data(); }
  Value* end() { return values.data() + all().size(); }
  void assign(std::span<const Value> from) {
    size = static_cast<uint32_t>(std::min(from.size(), Capacity));
    std::copy_n(from.begin(), size, values.begin());
  }
};

// Which schedules count as real ones.
struct Rules {
  bool is_endless = false;
  bool orders_sleeps = false;
  bool wakes_spuriously = true;
  bool buffers_stores = false;
  bool obeys_priorities = false;
  uint32_t most_steps = 0;
};

constexpr uint8_t slowest_pace = 14;

// With the turns, all that decides what happens in a schedule.
struct Circumstances {
  uint32_t luck = 0;     // decides the time of day and what the kernel's random numbers are
  uint8_t pace = 0;      // how fast the clock runs while threads keep busy; see clock.cc
  bool is_fair = false;  // locks and semaphores serve first come, first served
  bool switches_at_accesses = true;
  SeatId victim = SeatId::none;  // after the turns, the others take laps while it waits; see siege.cc
};

enum class StrategyId : uint8_t { plain, pos, pct, surw, aim, search };

struct Plan {
  struct Aim {
    Tag held;
    Tag wanted;
  };

  Rules rules{};
  Circumstances circumstances{};

  // The turns are followed first. Then the strategy takes over.
  StrategyId strategy = StrategyId::plain;
  bool is_loose = false;  // the turns are suggestions
  uint64_t seed = 0;
  uint16_t haste = 0;  // of 256 choices, in how many a deadline may come early
  uint8_t spurious_wakeups = 0;
  uint8_t lingering = 0;  // threads are held back at one place in so many; see strategies/linger.cc
  uint8_t depth = 0;      // for PCT
  uint32_t expected_choices = 0;
  Tag subject{};  // for SURW, with how often each thread uses it
  std::array<uint16_t, 64> uses{};
  List<Aim, 32> aims{};  // if empty, every nested acquisition is aimed at
  uint32_t siege_rounds = 0;

  bool logs_steps = false;
  bool is_detailed = false;  // with whole stacks, and the steps in this range in the trace
  uint32_t tell_from = 0;
  uint32_t tell_until = 0;
  bool asks_for_input = false;
  bool awaits_debugger = false;
  uint64_t most_output = 0;  // zero where the output is not ours to measure
};

enum class Ending : uint8_t {
  none,
  exited,
  crashed,
  stuck,     // all threads are blocked
  spinning,  // or going round in circles
  knot,      // some wait for each other's mutexes, while others go on
  overlap,   // two are in one marked section
  kept_out,  // of a marked section that nobody else wants
  starved,
  step_limit,
  output_limit,
  time_limit,
  thread_limit,
  stalled,  // waiting for something outside
  wants_input,
  redundant,  // the systematic search has been everywhere that this schedule leads
  abandoned,  // at the launcher's wish
  broken,     // by a fault of ours
};

// The other fatal signals are ways in which programs end themselves on purpose.
constexpr bool is_crash(int signal) {
  return signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE || signal == SIGILL || signal == SIGABRT ||
         signal == SIGTRAP || signal == SIGSYS || signal == SIGPIPE;
}

enum class Family : uint8_t {
  thread = 1,
  mutex = 2,
  cond = 4,
  sem = 8,
  rwlock = 16,
  barrier = 32,
  spin = 64
};

// What the program used that the scheduler has no hold on.
enum class Unruly : uint8_t {
  foreign_thread = 1,
  foreign_process = 2,  // that makes threads
  timer = 4,
  lasting_change = 8,  // to a file that is too large to keep a copy of, or to too many
  full_table = 16,
  foreign_object = 32,  // a named semaphore or shared memory that was there before
};

// A thread that has a part in the ending.
struct Party {
  enum Part : uint8_t { crashes, spins, naps, is_inside, enters, waits, overtakes, stays_away, in_kernel };

  format::ThreadId thread{};
  format::SiteId site{};
  Part part{};
  int32_t detail = 0;  // a section's id, or the number of a system call
};

struct Result {
  int32_t status;  // of the first process, as wait() gives it
  int32_t signal;
  uint64_t fault_address;
  bool has_overflowed;  // its stack
  uint32_t steps;
  uint32_t choices;       // steps at which there was more than one move
  uint32_t settled_step;  // after which all threads only spun
  uint32_t diverged_at;   // the step, from 1, at which the turns could not be followed
  SeatId victim;
  uint32_t siege_step;
  uint32_t overtakings;
  uint32_t most_overtakings;
  uint32_t entries;  // into marked sections
  uint32_t spurious_wakeups;
  uint32_t early_deadlines;
  format::Set<Family> called;
  format::Set<Unruly> unruly;
  bool has_settled;  // and they did so to the end
  bool has_held;     // the siege
  bool has_marks;
  bool has_handler;     // for a signal that could come from outside
  bool is_unsearched;   // something happened that the systematic search cannot vary
  bool shares_outside;  // it changes files or binds addresses, so two schedules cannot run at once
  uint32_t seats;       // that were used
  List<Party, 16> parties;
  List<int32_t, 64> stuck_processes;
  std::array<char, 256> last_words;  // of glibc, before it aborted
};

// Something that outlives the program, and is to be undone.
struct Change {
  enum Kind : uint8_t { created, modified, memory_segment, semaphore_set, message_queue };

  Kind kind;
  int32_t id;  // of a System V object. The copy of a modified file is named by its place in the list.
  std::array<char, 1016> path;  // absolute
};

struct Board {
  // Futexes. The launcher counts `ordered` up for each schedule, and the server then sets `served` to it.
  std::atomic<uint32_t> ordered;
  std::atomic<uint32_t> served;
  std::atomic<bool> is_abandoned;
  std::atomic<bool> is_debugged;
  std::atomic<int32_t> launcher;
  std::atomic<int32_t> server;
  std::atomic<int32_t> root;  // the pid of the schedule's first process, when it awaits a debugger
  std::atomic<Ending> ending;
  uint32_t blank_lanes;  // that the trace has kept from earlier schedules
  Plan plan;
  Result result;
  alignas(64) std::array<std::byte, 48 << 10> stage;  // the scheduler's own; see stage.h

  List<Point, 4096> points;
  List<Point, 4096> new_points;
  List<Change, 1024> changes;
  std::array<std::atomic<uint64_t>, 4096> answers;  // of the oracle, kept from one schedule to the next
  List<Turn, 1 << 20> planned;
  List<Turn, 1 << 20> taken;
  List<MoveSet, 1 << 16> put_asleep;  // before each planned step
  List<Step, 1 << 16> steps;
  alignas(4096) std::array<std::byte, most_seats * seat_size> seats;
};

}  // namespace unknot::schedule
