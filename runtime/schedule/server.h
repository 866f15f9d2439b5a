// The program is loaded and patched once. Before its main function, that process becomes a server, which
// forks it for each schedule and watches over that.
#pragma once

#include <sched.h>

#include <string_view>

namespace unknot::schedule::server {

// Before the race detector starts. Returns whether `explore` has started this program.
bool prepare();

// After it has. Returns in each schedule's first process, or at once in a program that one has executed.
// `fork` must run no handlers.
void start(pid_t (*fork)());

std::string_view board_path();

// The processors that the program would have had. It runs on one, where a switch is cheapest.
const cpu_set_t& own_processors();

}  // namespace unknot::schedule::server
