// Lamport's bakery lock, from loads and stores alone: take a number above all that you can see, and wait for
// everyone with a lower one. Two threads may take the same number; the lower seat then goes first.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: yes. A thread that has its number goes before all that have not begun to choose.
#pragma once

#include <unknot/spin/basic_spin_lock.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <utility>

namespace unknot::sync {

// As in PetersonLock, a store must be visible before the loads that follow it: `choosing_` before the
// others' numbers are read, and one's own number before they are compared. So all accesses are sequentially
// consistent, which puts a full fence at each store.
template <size_t Seats>
class BakeryLock : BasicSpinLock {
 public:
  static constexpr size_t seats = Seats;

  void lock(size_t me) {
    choosing_[me] = true;
    Number mine = 1;
    for (const auto& number : numbers_) mine = std::max(mine, number + 1);
    numbers_[me] = mine;
    choosing_[me] = false;

    size_t other = 0;
    spin_until([&] {
      while (other < Seats && !may_precede(other, {mine, me})) ++other;
      return other == Seats;
    });
  }

  void unlock(size_t me) {
    trace_release();
    numbers_[me] = none;
  }

 private:
  using Number = uint64_t;  // grows while the lock stays in demand, but takes centuries to overflow
  static constexpr Number none = 0;

  // A thread that is still choosing may come up with a number as low as ours.
  bool may_precede(size_t other, std::pair<Number, size_t> place) const {
    if (choosing_[other]) return true;
    const Number theirs = numbers_[other];
    return theirs != none && std::pair(theirs, other) < place;
  }

  std::array<std::atomic<bool>, Seats> choosing_{};
  std::array<std::atomic<Number>, Seats> numbers_{};
};

}  // namespace unknot::sync
