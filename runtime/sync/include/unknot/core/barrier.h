// The algorithm of unknot::sync::Barrier.
//
// Arrivals draw consecutive tickets, so a ticket tells its round, and nothing has to be reset between
// rounds. Whoever draws a round's last ticket announces that one more round is complete.
#pragma once

#include <unknot/core/patience.h>

namespace unknot::sync::core {

class Barrier {
 public:
  constexpr explicit Barrier(uint32_t parties) : parties_(parties) {}

  // True for the last arrival of each round.
  bool arrive_and_wait() noexcept;

 private:
  std::atomic<uint64_t> tickets_{0};
  FutexWord rounds_{0};  // wraps
  std::atomic<uint32_t> sleepers_{0};
  uint32_t parties_;
};

}  // namespace unknot::sync::core
