// The births and deaths of controlled threads and processes, and the signals that they send one another.
#pragma once

#include "runtime/schedule/stage.h"
#include "runtime/trace/sites.h"

namespace unknot::schedule::lives {

// In the library's constructor, before the race detector starts.
void watch_forks();
// After it has.
void watch_threads();

// The calling process is not controlled.
void note_outsider();

// For the first process of a schedule.
void begin_first();
// For a program that a controlled thread has executed or spawned. False if it was none of ours.
bool take_over();
// For a thread that we did not see created. False if there is no room.
bool adopt();

// Null if the calling thread is not controlled.
Seat* creating_thread(trace::Caller caller, const pthread_attr_t* attributes);
void created_thread(Seat& child, const pthread_t* handle);  // null on failure
// First thing in the new thread: returns when it is to run.
void thread_begins(Seat& own, const void* stack_top);
// Once the trace knows the calling thread.
void thread_is_traced(trace::Caller caller);

// The latest of this process's threads to have that handle, or null.
Seat* find(pthread_t handle);
void cancelled(Seat& one);

void forking(trace::Caller caller);
void forked(pid_t child);

// Around an exec or posix_spawn. `child` is zero for an exec, or on failure.
void launching(trace::Caller caller, bool replaces);
void launched(pid_t child);

// Of a controlled child that fits the first argument of waitpid.
bool has_living_child(pid_t which);

// Before each choice: takes in new threads, and those that have come back from the kernel.
void take_stock();

// The thread is gone without a word, and its process probably too.
void bury(Seat& one);

// Waits until the signals that have been sent have had their effect on the sleeping threads.
void let_signals_land();

// Whether a process has threads that are not ours.
bool has_strangers();

}  // namespace unknot::schedule::lives
