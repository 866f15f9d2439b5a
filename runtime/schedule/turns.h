// Handing the turn from thread to thread.
#pragma once

#include "runtime/race/thread.h"
#include "runtime/schedule/choice.h"
#include "runtime/schedule/scheduler.h"

namespace unknot::schedule {

// The scheduler's code runs in one of these, with the turn, and with signal handlers put off until its end.
class Inside {
 public:
  Inside();
  ~Inside();
  Inside(const Inside&) = delete;
  Inside& operator=(const Inside&) = delete;

  // False for a thread that has ended, and only has glibc's clearing up left to do.
  explicit operator bool() const { return self != nullptr; }

 private:
  race::Undisturbed undisturbed_;
  bool is_outermost_ = false;
};

// Inside: says what the thread does next and where, and returns when it may.
void take_step(Operation operation, uintptr_t code, uintptr_t stack_pointer);

// The same, where the thread's state is set already.
void yield_turn();

// Chooses the next thread and wakes it, for a caller that will not run again, or is the server.
void pass_turn();

// Sleeps until the calling thread has the turn.
void await_turn();

void make_ready(Seat& one, Woke why);

// Whether the thread has run alone so far.
inline bool is_alone() { return stage().seat_count == 1; }

// Ends the schedule. Returns only in the server, or so that a debugger stops where a signal `interrupted`.
void conclude(Ending ending, ucontext_t* interrupted = nullptr);

void add_party(const Seat& one, Party::Part part, format::SiteId site, int32_t detail = 0);

}  // namespace unknot::schedule
