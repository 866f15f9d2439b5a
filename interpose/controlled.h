// What the program's calls become under `explore`.
#pragma once

#include "interpose/real.h"
#include "interpose/stand_ins.h"

namespace unknot::interpose {

// glibc's own, once the functions below have put theirs into `real_functions`.
extern constinit RealFunctions uncontrolled;

void control_locks(RealFunctions& functions);
void control_threads(RealFunctions& functions);
void control_names(RealFunctions& functions);

Redirections time_stand_ins();
Redirections thread_stand_ins();
Redirections outside_stand_ins();
Redirections detours();

// The futex system call. Returns what the kernel would.
long controlled_futex(const std::array<long, 6>& arguments);

// Once, before the program's main function or its first thread. Under `explore`, only schedules return from
// it.
void start_runtime();

}  // namespace unknot::interpose
