// Runs a routine once, however many threads ask; none of them returns before it has finished. If it throws,
// or its thread is cancelled, the next caller tries. core/once.h has the algorithm.
//
// Mutual exclusion: yes. Two attempts never overlap.
// Progress: yes.
// Bounded waiting: yes. A caller waits for one successful run, and for any failed ones before it.
#pragma once

#include <unknot/core/once.h>
#include <unknot/traced.h>

#include <utility>

namespace unknot::sync {

class Once : Traced<UNKNOT_ONCE> {
 public:
  constexpr Once() = default;

  template <typename Routine>
  void call(Routine&& routine) {
    if (core_.is_done() || !take_turn()) [[likely]] {
      unknot_acquired(this, UNKNOT_ONCE, UNKNOT_SHARED);
      return;
    }
    unknot_acquired(this, UNKNOT_ONCE, 0);
    Attempt attempt{*this};
    std::forward<Routine>(routine)();
    attempt.succeeded = true;
  }

 private:
  struct Attempt {
    ~Attempt() {
      once.trace_release();
      once.core_.finish(succeeded);
    }

    Once& once;
    bool succeeded = false;
  };

  bool take_turn() {
    using Turn = core::Once::Turn;
    const Turn turn = core_.try_begin();
    if (turn != Turn::taken) return turn == Turn::mine;
    unknot_blocking(this, UNKNOT_ONCE, 0);
    return core_.begin() == Turn::mine;
  }

  core::Once core_;
};

}  // namespace unknot::sync
