// The race detector, as the seam sees it. Nothing but start() may be called unless is_on.
#pragma once

#include <pthread.h>

#include "runtime/patch/module.h"
#include "runtime/trace/objects.h"

namespace unknot::race {

struct Thread;

extern constinit bool is_on;

// The functions that are to have stand-ins, which this fills in with their originals.
struct StandIns {
  using List = std::span<const patch::Redirection>;
  List allocator;                  // in every module, glibc too
  std::array<List, 3> everywhere;  // in every module but glibc
  List where_checked;              // in the modules that are patched
  // The scheduler's, in every module but glibc. Each calls the stand-in above that it replaces, if any.
  std::array<List, 4> controlled{};
};

// If the environment asks for it, and while the process has one thread: patches what is loaded.
void start(StandIns stand_ins);

// Both return what the loader's function does, and then bring the patches up to date.
void* open_library(const char* name, int flags, const void* function, uintptr_t return_address);
int close_library(void* library, int (*function)(void*));

void acquired(trace::Subject subject, format::Flags flags);
void releasing(trace::Subject subject);

// For what is not held: a signal and its wake-up, or the end of a once.
void sending(trace::Subject subject);
void received(trace::Subject subject);

// Returns the round, for departed().
uint32_t arriving(trace::Subject barrier);
void departed(trace::Subject barrier, uint32_t round);

// The owner of a robust mutex has died without releasing it.
void inherited();

// Null if the thread cannot be checked.
Thread* creating_thread(trace::Caller caller, format::ThreadId id, const pthread_attr_t* attributes);
void creation_failed(Thread* child);
void thread_begins(Thread* self);
void thread_ends();
void joined(pthread_t thread);
void forked();

// See trace::threads::start_afresh().
void start_afresh(bool repeats_coverage);

// The marks of <unknot/check.h>.
void requesting_section();
void entered_section(int id);
void leaving_section(int id);

}  // namespace unknot::race
