// At a moment when the victim waits, the place of every thread is noted. Then each in turn runs one lap,
// until it is back at its place or cannot go on. Two readers that were both in the room leave and return one
// at a time, so it is never empty; the holder of a test-and-set lock has it again whenever the victim looks.
// The victim takes laps like the others, so a protocol that remembers it lets it in, and the siege has
// failed.
//
// Real programs keep counters, so their state never repeats exactly. A siege that holds for
// Plan::siege_rounds is taken to hold for ever.
#include "runtime/schedule/siege.h"

#include "runtime/schedule/idling.h"
#include "runtime/schedule/moves.h"
#include "runtime/schedule/turns.h"

namespace unknot::schedule::siege {
namespace {

using Section = Seat::Section;

constexpr uint32_t longest_lap = 100;

Custom& custom_of(Key semaphore) {
  Custom& custom = stage().customs[raw(semaphore) / sizeof(sem_t) % stage().customs.size()];
  if (custom.semaphore != semaphore) custom = {semaphore, SeatId::none};
  return custom;
}

// Without marks, a wait says that a thread wants in only if it is for a lock. A lock with one owner is served
// in order here, which leaves the semaphore that a group holds: one takes it and another gives it back.
bool waits_for_group(const Seat& one) {
  if (one.queued_for == Key::none || one.wait.deadline != never) return false;
  const Custom& custom = stage().customs[raw(one.queued_for) / sizeof(sem_t) % stage().customs.size()];
  return custom.semaphore == one.queued_for && custom.by_taker && custom.by_another;
}

void begin(const Seat& victim) {
  stage().siege = {.victim = id_of(victim),
                   .victims_ticket = victim.ticket,
                   .is_marked = victim.section == Section::requested,
                   .entries_before_round = result().entries,
                   .entries_before = result().entries};
  result().victim = id_of(victim);
  result().siege_step = result().steps;
  for (Seat& one : LiveSeats()) one.resting_place = one.place;
}

void consider() {
  if (const Circumstances& given = plan().circumstances; given.victim != SeatId::none) {
    if (result().victim == SeatId::none && raw(given.victim) < stage().seat_count) begin(seat(given.victim));
    return;
  }
  if (plan().strategy == StrategyId::plain || result().steps < stage().siege.next_attempt) return;
  stage().siege.next_attempt = result().steps + 1 + draw(32);
  const Seat* victim = nullptr;
  uint32_t count = 0;
  for (const Seat& one : LiveSeats()) {
    if ((one.section == Section::requested || waits_for_group(one)) && draw(++count) == 0) victim = &one;
  }
  if (victim != nullptr) begin(*victim);
}

bool has_failed() {
  const Siege& siege = stage().siege;
  const Seat& victim = seat(siege.victim);
  if (victim.state == Seat::State::ended || !stage().is_fair) return true;
  return siege.is_marked ? victim.section != Section::requested
                         : victim.queued_for == Key::none || victim.ticket != siege.victims_ticket;
}

void end_round() {
  Siege& siege = stage().siege;
  bool is_occupied = false;
  for (const Seat& one : LiveSeats()) is_occupied |= one.sections.size != 0;
  // A long stay in the section overtakes nobody.
  if (result().entries != siege.entries_before_round || !is_occupied) {
    ++siege.rounds;
  } else if (++siege.idle_rounds > longest_lap) {
    siege.victim = SeatId::none;
  }
  if (result().entries != siege.entries_before_round) siege.idle_rounds = 0;
  siege.entries_before_round = result().entries;
}

void declare_victory() {
  const Siege& siege = stage().siege;
  const Seat& victim = seat(siege.victim);
  result().has_held = true;
  result().overtakings = result().entries - siege.entries_before;
  const bool is_kept_out =
      siege.is_marked && result().overtakings == 0 && victim.state != Seat::State::blocked;
  add_party(victim, Party::waits, victim.site, siege.is_marked ? victim.section_id : -1);
  for (const Seat& one : LiveSeats()) {
    const bool is_active = one.state != Seat::State::blocked || one.wait.deadline != never ||
                           (one.queued_for != Key::none && !is_join(one.queued_for));
    if (&one != &victim && is_active)
      add_party(one, is_kept_out ? Party::stays_away : Party::overtakes, one.site, victim.section_id);
  }
  conclude(is_kept_out ? Ending::kept_out : Ending::starved);
}

std::optional<Move> move_of(Seat& one, Moves& moves) {
  for (const Move move : moves) {
    if (move.seat == id_of(one) && move.way != Way::spurious) return move;
  }
  if (one.state == Seat::State::ready && idling::is_parked(one) && stage().siege.lap_steps == 0 &&
      !rules().obeys_priorities)
    return Move{id_of(one)};
  return std::nullopt;
}

}  // namespace

std::optional<Move> choose(Moves& moves) {
  Siege& siege = stage().siege;
  if (!rules().is_endless || !plan().circumstances.is_fair || plan().siege_rounds == 0) return std::nullopt;
  if (is_under_way() && has_failed())
    siege = {.victim = SeatId::none, .next_attempt = result().steps + 1 + draw(32)};
  if (!is_under_way()) consider();
  if (!is_under_way() || moves.values[0].way == Way::ring) return std::nullopt;
  list_moves(moves, Breadth::hasty);
  for (uint32_t skipped = 0; skipped <= stage().live.size && is_under_way(); ++skipped) {
    if (siege.lapping >= stage().live.size) {
      siege.lapping = 0;
      end_round();
    }
    if (siege.rounds >= plan().siege_rounds) {
      declare_victory();
      return std::nullopt;
    }
    Seat& one = seat(stage().live.values[siege.lapping]);
    const bool is_done =
        siege.lap_steps >= longest_lap || (siege.lap_steps != 0 && one.place == one.resting_place &&
                                           one.buffered == 0 && one.state != Seat::State::blocked);
    if (const std::optional<Move> move = is_done ? std::nullopt : move_of(one, moves)) {
      ++siege.lap_steps;
      return move;
    }
    ++siege.lapping;
    siege.lap_steps = 0;
  }
  return std::nullopt;
}

void note_taken(Key semaphore) {
  if (self != nullptr && stage().is_fair) custom_of(semaphore).taker = id_of(*self);
}

void note_posted(Key semaphore) {
  if (self == nullptr || !stage().is_fair) return;
  Custom& custom = custom_of(semaphore);
  if (custom.taker == SeatId::none) custom.is_signal = true;
  if (!custom.is_signal) (custom.taker == id_of(*self) ? custom.by_taker : custom.by_another) = true;
}

}  // namespace unknot::schedule::siege
