// The scheduler's state. It lies on the board, so that all the program's processes share it. Unless a field
// says otherwise, only the thread that has the turn touches it.
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "runtime/schedule/board.h"
#include "runtime/support/system.h"
#include "runtime/support/table.h"

namespace unknot::schedule {

// Virtual nanoseconds since the schedule began.
using Time = uint64_t;
constexpr Time never = UINT64_MAX;

struct Wait {
  enum Kind : uint8_t {
    lock,    // it tries again when it is woken
    shared,  // the same, as a reader
    signal,  // on a condition variable
    event,   // anything else that another thread ends
    sleep,
    pause,  // for a signal's handler
  };

  Key key{};
  Kind kind = event;
  Time deadline = never;
  bool is_cancellable = false;
  bool has_owner = false;  // nobody but the holder can end it
  bool inherits = false;   // the holder gets the waiter's priority
  uint32_t bits = ~0U;     // of a futex
};

enum class Woke : uint8_t { woken, expired, spuriously, cancelled, interrupted, restarted };

// A value that a spinning thread keeps reading.
struct Watch {
  uintptr_t address;
  uint64_t value;
  uint32_t size;
};

struct alignas(seat_size) Seat {
  enum class State : uint32_t {
    unborn,
    ready,
    blocked,
    running,  // the program's code. Only from here may the server take the turn away.
    inside,   // the scheduler's code
    away,     // asleep in a call that we do not control
    ended,
  };
  enum class Section : uint8_t { never_asked, requested, inside, left };
  struct Held {
    Key key;
    uint8_t ceiling;
  };

  std::atomic<uint32_t> has_turn;  // a futex
  std::atomic<State> state;
  std::atomic<pid_t> tid;
  std::atomic<bool> has_signal;  // its handler waits to be run
  bool restarts;                 // that handler has SA_RESTART
  bool must_drain;               // the turn is only for that
  bool is_foreign;               // we did not see it created
  bool is_joinable;
  bool is_asynchronous;  // its cancellation
  bool is_patient;       // it is in a call that should keep the turn for a while, though it sleeps
  uint32_t has_ended;    // for a thread that polls for that to watch
  SeatId process;        // the first thread of it
  pid_t pid;
  pid_t parent;
  pthread_t handle;
  format::ThreadId traced;
  format::SiteId site;

  Operation next;
  uint64_t code;   // where it stands
  uint64_t place;  // in the program, with the object
  Wait wait;
  Woke woke;
  Key queued_for;  // from its first wait for a lock until it has it or gives up
  bool queues_to_write;
  uint32_t ticket;  // when it joined that queue, or began to wait
  std::array<uint32_t, 2> causes;
  List<Held, 8> held;

  // For strategies.
  std::array<uint32_t, 2> ranks;
  int32_t fatigue;

  // Under Rules::obeys_priorities.
  uint8_t policy;
  uint8_t priority;
  uint8_t urgency;  // with what it inherits
  uint32_t ready_since;

  // See idling.cc.
  bool is_idle;
  bool was_parked;
  bool is_blind;  // it reads more than `watches` holds
  bool naps;
  uint32_t idle_since;
  List<Watch, 16> watches;

  // See store_buffer.cc.
  uint32_t buffered;
  Operation oldest_store;
  uint32_t oldest_store_step;
  uint32_t last_drain_step;

  // See sections.cc and siege.cc.
  Section section;
  bool is_seen_waiting;
  int32_t section_id;
  List<int32_t, 8> sections;  // that it is inside
  uint32_t overtaken;
  format::SiteId section_site;
  uint64_t resting_place;

  // In a process's first thread.
  bool has_died;
  Time alarm;  // zero if none
  Time alarm_interval;
};
static_assert(sizeof(Seat) == seat_size);

struct Siege {
  SeatId victim{};
  uint32_t victims_ticket{};
  bool is_marked{};
  uint32_t lapping{};  // an index into Stage::live
  uint32_t lap_steps{};
  uint32_t rounds{};
  uint32_t idle_rounds{};
  uint32_t entries_before_round{};
  uint32_t entries_before{};
  uint32_t next_attempt{};
};

// How a semaphore that is taken from 1 to 0 is given back.
struct Custom {
  Key semaphore{};
  SeatId taker{};
  bool by_taker{};
  bool by_another{};
  bool is_signal{};  // it was posted before it was ever taken
};

struct Stage {
  std::atomic<SeatId> running;       // none while all wait for something outside
  std::atomic<uint32_t> seat_count;  // threads that we did not see created take a seat without the turn
  std::atomic<bool> needs_watching;  // the server should look often
  std::atomic<bool> is_spawning;
  std::atomic<uint32_t> outsider_count;
  std::array<std::atomic<pid_t>, 16> outsiders;  // processes that are not controlled

  uint32_t seats_listed;
  uint32_t away_count;
  uint32_t alarm_count;
  Time now;
  uint64_t stamp;  // the same, for the trace
  Time next_deadline;
  uint32_t busy;  // see clock.cc
  uint64_t random;
  uint32_t random_numbers;  // that the program has had
  bool has_asked_for_pid;
  uint32_t tickets;
  uint32_t planned_turn;
  uint32_t planned_steps;  // of that turn, that are done
  uint32_t quantum;
  uint32_t silent_steps;  // accesses that would have been steps, if threads were switched there
  uint32_t breaths;
  uint32_t idle_steps;
  uint32_t last_active_step;  // by a thread that was not idle
  uint64_t standstill_since;  // in real time
  bool is_fair;
  uint32_t next_knot_check;
  Move last;
  Action last_action;
  MoveSet asleep;
  std::array<uint32_t, 8> change_steps;  // for PCT
  SeatId intended;                       // for SURW
  std::array<uint16_t, 64> uses_left;
  Siege siege;
  std::array<Custom, 32> customs;

  // The thread that has just ended, which glibc is still clearing up after.
  struct Dying {
    pid_t pid;
    pid_t tid;
    const pid_t* tid_word;
  } dying;

  List<SeatId, 1024> processes;
  List<SeatId, most_seats> live;
};
static_assert(sizeof(Stage) <= sizeof(Board::stage));

// Null unless `explore` has started the program.
extern constinit Board* board;

// The calling thread's seat. Null before it has one, and when it has ended.
extern UNKNOT_THREAD_LOCAL Seat* self;

// Set once the calling thread has ended, while glibc clears up after it.
extern UNKNOT_THREAD_LOCAL bool has_left;

inline Stage& stage() { return *reinterpret_cast<Stage*>(board->stage.data()); }
inline const Plan& plan() { return board->plan; }
inline const Rules& rules() { return board->plan.rules; }
inline Result& result() { return board->result; }
inline Seat& seat(SeatId id) { return reinterpret_cast<Seat*>(board->seats.data())[raw(id)]; }
inline SeatId id_of(const Seat& one) { return static_cast<SeatId>(&one - &seat(SeatId::first)); }
inline Key key_of(const Seat& one) { return joining(id_of(one)); }
inline bool is_searching() { return plan().strategy == StrategyId::search; }
inline void note(Unruly what) { result().unruly = result().unruly | what; }

// The threads that have not ended, oldest first.
class LiveSeats {
 public:
  struct Iterator {
    const SeatId* at;
    Seat& operator*() const { return seat(*at); }
    void operator++() { ++at; }
    bool operator==(const Iterator&) const = default;
  };
  static Iterator begin() { return {stage().live.begin()}; }
  static Iterator end() { return {stage().live.end()}; }
};

// From the schedule's seed: 0 to `count` - 1.
inline uint32_t draw(uint32_t count = UINT32_MAX) {
  return static_cast<uint32_t>(
      (support::mix(support::mix(stage().random += 0x9e3779b97f4a7c15)) >> 32) * count >> 32);
}

}  // namespace unknot::schedule
