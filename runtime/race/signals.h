// Stands between the kernel and the program's signal handlers. A handler that looks at where a fault was
// sees the original instruction, not its copy; and no handler runs while its thread holds one of our locks.
#pragma once

#include <csignal>

namespace unknot::race::signals {

// For the scheduler. With `on_fatal`, a signal that would crash the program comes there first, and is dropped
// if that returns true.
inline void (*on_postponed)(bool restarts) = nullptr;
inline bool (*on_fatal)(int number, const siginfo_t& information, ucontext_t& context) = nullptr;

void adopt_all_handlers();

// Call after the program may have changed a signal's action.
void adopt_handler(int number);

// What the program is to see of an action that the kernel had. Call before adopt_handler().
void reveal(int number, struct sigaction& action);

// A handler comes after the call that installed it, and after whoever sent a signal.
void sending();
void received();

}  // namespace unknot::race::signals
