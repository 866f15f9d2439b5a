// Virtual time. It jumps to the next deadline when no thread has anything to do, and creeps while one has.
#pragma once

#include <ctime>
#include <optional>

#include "runtime/schedule/stage.h"

namespace unknot::schedule::clock {

constexpr Time second = 1'000'000'000;

// Nothing for a clock that is not ours to keep.
std::optional<timespec> read(clockid_t clock);

// Both saturate.
Time deadline_at(clockid_t clock, const timespec& time);
Time deadline_in(const timespec& duration);

constexpr timespec to_timespec(Time time) {
  return {static_cast<time_t>(time / second), static_cast<long>(time % second)};
}

void start();
void tick(Action action);
void advance_to(Time time);
void note_deadline(const Seat& one);

// For Way::doze.
Time half_way_past(const Seat& sleeper);

// Whether time may not jump yet, because something that runs in real time should have its chance first.
bool must_wait_really();

// The first thread of the process whose alarm is next, or null.
const Seat* next_alarm();
void set_alarm(Seat& process, Time at, Time interval);
void ring(Seat& process);

}  // namespace unknot::schedule::clock
