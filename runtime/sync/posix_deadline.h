// A deadline as the POSIX functions give it.
#pragma once

#include <unknot/deadline.h>

#include <ctime>

namespace unknot::sync {

inline bool is_waitable(clockid_t clock) { return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC; }

struct PosixDeadline {
  clockid_t clock = CLOCK_REALTIME;
  const timespec* time = nullptr;  // null for never

  bool is_valid() const {
    return is_waitable(clock) && (time == nullptr || (time->tv_nsec >= 0 && time->tv_nsec < 1'000'000'000));
  }

  Deadline get() const {
    if (time == nullptr) return {};
    return {clock == CLOCK_REALTIME ? Deadline::Clock::realtime : Deadline::Clock::monotonic, *time};
  }
};

}  // namespace unknot::sync
