// The moment at which a timed wait gives up.
#pragma once

#include <chrono>
#include <cstdint>
#include <ctime>
#include <type_traits>

namespace unknot::sync {

class Deadline {
 public:
  enum class Clock : uint8_t { none, monotonic, realtime };

  // Never.
  constexpr Deadline() = default;

  // `time.tv_nsec` must be in [0, 1e9). A time before the clock's epoch has simply passed.
  constexpr Deadline(Clock clock, timespec time)
      : time_(time.tv_sec < 0 ? timespec{} : time), clock_(clock) {}

  // A system_clock deadline follows changes to the time of day. The kernel knows no clock but that and
  // steady_clock, so any other is read once, here.
  template <typename AnyClock, typename Duration>
  Deadline(std::chrono::time_point<AnyClock, Duration> time) {
    constexpr bool time_of_day = std::is_same_v<AnyClock, std::chrono::system_clock>;
    if constexpr (time_of_day || std::is_same_v<AnyClock, std::chrono::steady_clock>) {
      *this = since_epoch(time_of_day ? Clock::realtime : Clock::monotonic, clamp(time.time_since_epoch()));
    } else {
      using Seconds = std::chrono::duration<long double>;
      *this = after(Seconds(time.time_since_epoch()) - Seconds(AnyClock::now().time_since_epoch()));
    }
  }

  template <typename Rep, typename Period>
  static Deadline after(std::chrono::duration<Rep, Period> delay) {
    return since_epoch(Clock::monotonic, std::chrono::steady_clock::now().time_since_epoch() + clamp(delay));
  }

  constexpr bool is_never() const { return clock_ == Clock::none; }
  constexpr Clock clock() const { return clock_; }
  constexpr const timespec& time() const { return time_; }

 private:
  // Callers write duration::max() for "no limit", which must not overflow into the past.
  template <typename Rep, typename Period>
  static std::chrono::nanoseconds clamp(std::chrono::duration<Rep, Period> span) {
    constexpr std::chrono::years longest(250);
    if (span <= span.zero()) return {};
    if (std::chrono::duration<double>(span) >= longest) return longest;
    return std::chrono::ceil<std::chrono::nanoseconds>(span);
  }

  static Deadline since_epoch(Clock clock, std::chrono::nanoseconds span) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(span);
    return {clock, timespec{seconds.count(), (span - seconds).count()}};
  }

  timespec time_{};
  Clock clock_ = Clock::none;
};

}  // namespace unknot::sync
