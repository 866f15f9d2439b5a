#include "runtime/schedule/moves.h"

#include <sched.h>

#include <utility>

#include "runtime/schedule/clock.h"
#include "runtime/schedule/idling.h"

namespace unknot::schedule {
namespace {

using State = Seat::State;

bool is_runnable(const Seat& one) {
  return one.state == State::ready ||
         (one.state == State::blocked && (one.has_signal || one.wait.deadline <= stage().now));
}

void pass_on_priorities() {
  for (Seat& one : LiveSeats()) {
    one.urgency = one.priority;
    for (const Seat::Held& held : one.held) one.urgency = std::max(one.urgency, held.ceiling);
  }
  for (bool has_risen = true; std::exchange(has_risen, false);) {
    for (const Seat& waiter : LiveSeats()) {
      if (waiter.state != State::blocked || !waiter.wait.inherits) continue;
      for (Seat& owner : LiveSeats()) {
        if (owner.urgency >= waiter.urgency ||
            std::ranges::count(owner.held, waiter.wait.key, &Seat::Held::key) == 0)
          continue;
        owner.urgency = waiter.urgency;
        has_risen = true;
      }
    }
  }
}

// The real-time thread that one processor would run, if any.
const Seat* most_urgent() {
  pass_on_priorities();
  const auto precedence = [](const Seat& one) {
    return std::pair(-one.urgency, one.state == State::ready ? one.ready_since : UINT32_MAX);
  };
  const Seat* first = nullptr;
  for (const Seat& one : LiveSeats()) {
    if (one.urgency != 0 && is_runnable(one) && (first == nullptr || precedence(one) < precedence(*first)))
      first = &one;
  }
  return first;
}

class Lister {
 public:
  Lister(Moves& moves, Breadth breadth) : moves_(moves), breadth_(breadth) {}

  bool run() {
    moves_.size = 0;
    if (alarm_ != nullptr && alarm_->alarm <= stage().now) return moves_.add({id_of(*alarm_), Way::ring});
    for (Seat& one : LiveSeats()) {
      if (one.state == State::ready && is_allowed(one)) add_ready(one);
      if (one.state == State::blocked) add_blocked(one);
    }
    const bool is_quiet = !gets_somewhere_;
    if (is_quiet || breadth_ == Breadth::all) add_next_deadlines();
    if (!gets_somewhere_ && breadth_ != Breadth::all) list_spinners();
    return gets_somewhere_;
  }

 private:
  bool is_allowed(const Seat& one) const {
    return urgent_ == nullptr || urgent_ == &one ||
           (urgent_->policy == SCHED_RR && one.urgency == urgent_->urgency);
  }

  void add(const Seat& one, Way way) {
    moves_.add({id_of(one), way});
    gets_somewhere_ = true;
  }

  void add_ready(Seat& one) {
    if (one.buffered != 0) add(one, Way::drain);
    if (one.buffered != 0 && awaits_drains(one)) return;
    if (!idling::is_parked(one)) return add(one, Way::run);
    if (breadth_ == Breadth::all) moves_.add({id_of(one), Way::run});
  }

  void add_blocked(Seat& one) {
    if (one.has_signal) return is_allowed(one) ? add(one, Way::run) : void();
    const Time deadline = one.wait.deadline;
    if (deadline != never && !idling::is_parked(one)) {
      earliest_ = std::min(earliest_, deadline);
      const bool may_be_early = breadth_ != Breadth::usual && !rules().orders_sleeps &&
                                !rules().obeys_priorities && (alarm_ == nullptr || deadline < alarm_->alarm);
      if ((deadline <= stage().now || may_be_early) && is_allowed(one)) add(one, Way::expire);
    } else if (deadline != never) {
      // It only polls. Its turn comes when it is due, but that leads nowhere.
      if (breadth_ == Breadth::all) moves_.add({id_of(one), Way::doze});
      if (breadth_ == Breadth::all) moves_.add({id_of(one), Way::expire});
    }
    if (!is_allowed(one)) return;
    const bool may_wake = breadth_ == Breadth::all || result().spurious_wakeups < plan().spurious_wakeups;
    if (one.wait.kind == Wait::signal && rules().wakes_spuriously && may_wake && !one.is_idle)
      moves_.add({id_of(one), Way::spurious});
  }

  // Nothing else can happen, so time passes.
  void add_next_deadlines() {
    if (!gets_somewhere_ && breadth_ != Breadth::all) moves_.size = 0;
    const bool rings_first = alarm_ != nullptr && alarm_->alarm <= earliest_;
    if (earliest_ == never && !rings_first) return;
    if (breadth_ != Breadth::all && (clock::must_wait_really() || give_spinners_a_look())) return;
    if (rings_first) return add(*alarm_, Way::ring);
    for (const Seat& one : LiveSeats()) {
      if (one.state == State::blocked && one.wait.deadline == earliest_) add(one, Way::expire);
    }
  }

  // A thread may only seem to spin, and be waiting for something that we do not see.
  bool give_spinners_a_look() {
    constexpr uint32_t steps_for_a_look = 8;
    if (is_searching() || result().steps - stage().last_active_step >= steps_for_a_look) return false;
    for (const Seat& one : LiveSeats()) {
      if (!one.is_idle || !is_allowed(one)) continue;
      if (one.state == State::ready) add(one, Way::run);
      if (one.state == State::blocked &&
          one.wait.deadline < std::min(earliest_, alarm_ != nullptr ? alarm_->alarm : never))
        add(one, Way::doze);
    }
    return gets_somewhere_;
  }

  void list_spinners() {
    moves_.size = 0;
    if (earliest_ != never || alarm_ != nullptr) return;
    for (const Seat& one : LiveSeats()) {
      if (one.state == State::ready && is_allowed(one)) moves_.add({id_of(one), Way::run});
      if (one.state == State::blocked && one.wait.deadline != never && is_allowed(one))
        moves_.add({id_of(one), Way::expire});
    }
  }

  Moves& moves_;
  Breadth breadth_;
  const Seat* urgent_ = rules().obeys_priorities ? most_urgent() : nullptr;
  const Seat* alarm_ = clock::next_alarm();
  Time earliest_ = never;
  bool gets_somewhere_ = false;
};

}  // namespace

bool list_moves(Moves& moves, Breadth breadth) { return Lister(moves, breadth).run(); }

Operation operation_of(Move move) {
  const Seat& one = seat(move.seat);
  switch (move.way) {
    case Way::run: return one.next;
    case Way::drain: return one.oldest_store;
    case Way::wake: return {.action = Action::resume};
    default: return {.object = one.wait.key, .action = Action::resume};
  }
}

bool awaits_drains(const Seat& one) {
  const Action action = one.next.action;
  return action != Action::read && action != Action::write && action != Action::buffer &&
         action != Action::breathe && (action < Action::request || action > Action::leave);
}

}  // namespace unknot::schedule
