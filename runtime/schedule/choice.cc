#include "runtime/schedule/choice.h"

#include <optional>
#include <utility>

#include "runtime/schedule/clock.h"
#include "runtime/schedule/lives.h"
#include "runtime/schedule/moves.h"
#include "runtime/schedule/siege.h"
#include "runtime/schedule/standstill.h"
#include "runtime/schedule/strategies/strategy.h"
#include "runtime/schedule/turns.h"

namespace unknot::schedule {
namespace {

using State = Seat::State;

// A thread that has done this much makes way until the others have too. So no strategy can starve a thread
// that a counting spin loop waits for.
constexpr int32_t endurance = 512;

// Beyond so many choices a run is a long one, and its threads take longer turns, since a switch costs
// thirty times what a step does.
constexpr uint32_t fine_choices = 4096;

constinit Moves moves{};

int32_t effort_of(Action action) {
  return action == Action::yield || action == Action::sleep          ? 64
         : action == Action::breathe || action == Action::read_clock ? 32
                                                                     : 1;
}

bool is_following() { return stage().planned_turn < board->planned.size; }
const Turn& planned_turn() { return board->planned.values[stage().planned_turn]; }

void leave_planned_turn() {
  ++stage().planned_turn;
  stage().planned_steps = 0;
}

void take_planned_step() {
  if (++stage().planned_steps >= planned_turn().count) leave_planned_turn();
}

// The next planned move that is in `moves`.
std::optional<Move> follow() {
  for (; is_following(); leave_planned_turn()) {
    const Move move = planned_turn().move;
    if (std::ranges::count(moves, move) != 0) {
      take_planned_step();
      return move;
    }
    if (result().diverged_at == 0) result().diverged_at = result().steps + 1;
  }
  return std::nullopt;
}

Step* current_step() {
  if (!plan().logs_steps || result().steps != board->steps.size) return nullptr;
  // The choice of a waiter is part of its signal's step.
  for (Step* step = board->steps.end(); step-- != board->steps.begin();) {
    if (step->move.way != Way::wake) return step;
  }
  return nullptr;
}

// A move sleeps while all that has happened since it was put aside is independent of it.
void update_sleepers() {
  const Step* last = current_step();
  if (last == nullptr || (last->marks & Step::in_vain) != 0) return;
  for (MoveSet rest = stage().asleep; rest != 0; rest &= rest - 1) {
    const int bit = __builtin_ctzll(rest);
    const Move move{static_cast<SeatId>(bit / 4), static_cast<Way>(bit % 4)};
    const bool is_dependent = move.seat == last->move.seat || (last->marks & Step::broad) != 0 ||
                              (move.way == Way::spurious && last->move.way == Way::spurious) ||
                              conflict(operation_of(move), last->operation);
    if (is_dependent) stage().asleep &= ~bit_of(move);
  }
}

void log(Move move, MoveSet enabled = 0) {
  auto& taken = board->taken;
  if (taken.size != 0 && taken.values[taken.size - 1].move == move) {
    ++taken.values[taken.size - 1].count;
  } else if (!taken.add({move})) {
    note(Unruly::full_table);
  }
  Seat& mover = seat(move.seat);
  if (plan().logs_steps) {
    Step step{operation_of(move), move, 0, {}, enabled, stage().asleep};
    if (move.way == Way::drain) {
      step.causes = {mover.oldest_store_step};
    } else if (move.way != Way::wake) {
      step.causes = std::exchange(mover.causes, {});
      if (awaits_drains(mover)) step.causes[1] = mover.last_drain_step;
    }
    if (!board->steps.add(step) || bit_of(move) == 0) result().is_unsearched = true;
  }
  ++result().steps;
}

void spend(Seat& mover) {
  mover.fatigue += effort_of(mover.next.action);
  if (!mover.is_idle) {
    stage().last_active_step = result().steps;
    stage().idle_steps = 0;
  }
  if (mover.next.action == Action::yield) mover.ready_since = ++stage().tickets;
  clock::tick(mover.next.action);
}

// Returns the thread that is to run, if any.
Seat* make(Move move) {
  Seat& mover = seat(move.seat);
  stage().last = move;
  switch (move.way) {
    case Way::ring: clock::ring(mover); return nullptr;
    case Way::drain: mover.must_drain = true; return &mover;
    case Way::spurious:
      ++result().spurious_wakeups;
      make_ready(mover, Woke::spuriously);
      break;
    case Way::doze:
    case Way::expire:
      clock::advance_to(move.way == Way::doze ? clock::half_way_past(mover) : mover.wait.deadline);
      make_ready(mover, Woke::expired);
      break;
    default: make_ready(mover, mover.restarts ? Woke::restarted : Woke::interrupted);
  }
  mover.causes = {};
  spend(mover);
  return &mover;
}

template <typename Test>
bool keep_if_any(Test test) {
  if (std::ranges::none_of(moves, test)) return false;
  moves.size =
      std::remove_if(moves.begin(), moves.end(), [&](Move move) { return !test(move); }) - moves.begin();
  return true;
}

Move ask_strategy() {
  if (moves.size > 1) {
    ++result().choices;
    const auto is_fresh = [](Move move) { return seat(move.seat).fatigue < endurance; };
    if (std::ranges::any_of(moves, [&](Move move) { return move.way != Way::spurious && is_fresh(move); })) {
      keep_if_any(is_fresh);
    } else {
      for (Seat& one : LiveSeats()) one.fatigue = 0;
    }
    if (plan().lingering != 0) keep_if_any([](Move move) { return !lingers(move); });
  }
  if (result().choices > fine_choices && plan().strategy != StrategyId::plain && !is_searching())
    stage().quantum = draw(256);
  return strategy_of(plan().strategy)(moves.all());
}

MoveSet set_of_moves() {
  MoveSet set = 0;
  for (const Move move : moves) set |= bit_of(move);
  return set;
}

std::optional<Move> choose_systematically(MoveSet& enabled) {
  enabled = set_of_moves();
  if (std::ranges::any_of(moves, [](Move move) { return bit_of(move) == 0; })) result().is_unsearched = true;
  if (result().steps < board->put_asleep.size) stage().asleep |= board->put_asleep.values[result().steps];
  if (const std::optional<Move> planned = follow()) return planned;
  if (keep_if_any([](Move move) { return (bit_of(move) & stage().asleep) == 0; })) return ask_strategy();
  conclude(Ending::redundant);
  return std::nullopt;
}

bool is_over_limit() {
  if (result().steps > stage().next_knot_check + 256) {
    stage().next_knot_check = 2 * result().steps;
    if (has_knot()) conclude(Ending::knot);
  }
  if (board->ending != Ending::none) return true;
  if (result().steps < rules().most_steps || siege::is_under_way() || stage().idle_steps != 0) return false;
  conclude(Ending::step_limit);
  return true;
}

std::optional<Move> choose_move() {
  MoveSet enabled = 0;
  std::optional<Move> move;
  if (is_searching()) update_sleepers();
  if (is_following() && !is_searching()) {
    list_moves(moves, plan().is_loose ? Breadth::hasty : Breadth::all);
    // A suggestion must not keep a hung program going with spurious wake-ups.
    if (std::ranges::any_of(moves, [](Move one) { return one.way != Way::spurious; })) move = follow();
  }
  if (!move) {
    const bool is_hasty = is_searching() || (plan().haste != 0 && draw(256) < plan().haste);
    if (!list_moves(moves, is_hasty ? Breadth::hasty : Breadth::usual)) {
      if (!(move = resolve_standstill(moves))) return std::nullopt;
      log(*move);
      mark_step(Step::forced);
      return move;
    }
    if (is_searching()) {
      if (!(move = choose_systematically(enabled))) return std::nullopt;
    } else if (!(move = siege::choose(moves))) {
      if (board->ending != Ending::none) return std::nullopt;
      move = ask_strategy();
    }
  }
  stage().standstill_since = 0;
  log(*move, enabled);
  return move;
}

}  // namespace

Moves& empty_moves() {
  moves.size = 0;
  return moves;
}

void mark_step(Step::Mark mark) {
  if (Step* step = current_step()) step->marks |= mark;
}

bool keeps_turn() {
  const Move move{id_of(*self)};
  if (stage().last != move || stage().alarm_count != 0 || stage().away_count != 0 || is_searching() ||
      result().steps >= rules().most_steps || result().steps > stage().next_knot_check + 256 ||
      rules().obeys_priorities || siege::is_under_way())
    return false;
  if (is_following()) {
    if (planned_turn().move != move || (plan().is_loose && self->is_idle)) return false;
    take_planned_step();
  } else if (stage().quantum == 0 || self->is_idle || self->fatigue >= endurance) {
    stage().quantum = 0;
    return false;
  } else {
    --stage().quantum;
  }
  log(move);
  spend(*self);
  return true;
}

Seat* choose_next() {
  for (;;) {
    lives::take_stock();
    if (stage().live.size == 0 || board->ending != Ending::none || is_over_limit()) return nullptr;
    const std::optional<Move> move = choose_move();
    if (!move) return nullptr;
    if (Seat* next = make(*move)) return next;
  }
}

Seat& choose_waiter_among(Moves& waiters, uint32_t count) {
  const auto precedence = [](Move move) {
    return std::pair(rules().obeys_priorities ? -seat(move.seat).priority : 0, seat(move.seat).ticket);
  };
  Move move = *std::ranges::min_element(waiters, {}, precedence);
  const bool goes_by_priority = rules().obeys_priorities && seat(move.seat).priority != 0;
  if (waiters.size <= count || stage().is_fair || goes_by_priority || self == nullptr) return seat(move.seat);
  if (is_following() && planned_turn().move.way == Way::wake) {
    if (std::ranges::count(waiters, planned_turn().move) != 0) move = planned_turn().move;
    take_planned_step();
  } else if (plan().strategy != StrategyId::plain && !is_searching() && !siege::is_under_way()) {
    move = waiters.values[draw(waiters.size)];
  }
  log(move, set_of_moves());
  return seat(move.seat);
}

}  // namespace unknot::schedule
