// Records the lives of threads and processes: births, joins, names, priorities and ends.
#pragma once

#include <optional>

#include "runtime/trace/threads.h"

namespace unknot::trace::lives {

// Recorded before the child can run, and answered by created() once the outcome is known.
struct Birth {
  format::BirthId id{};
  Thread* child = nullptr;  // for a thread
};
Birth creating_thread(Caller caller, bool detached);
Birth creating_process(Caller caller, format::Origin origin, std::string_view program);
void created(Birth birth, bool succeeded, pid_t process = 0);

// Ties a pthread_t to its thread, in the creator. The new thread does the same, and whichever comes
// first, a thread that has the handle after this one is not overwritten.
void publish(const pthread_t* handle, format::ThreadId child, const std::atomic<bool>& child_has_begun);
// Before making a thread that cannot be traced, which may get the handle of one that was joined.
void note_unknown_thread();

struct Joinee {
  format::ThreadId id{};
  std::atomic<uint64_t>* entry = nullptr;
};
// Records a wait unless `flags` has `tried`.
Joinee joining(Caller caller, pthread_t handle, format::Flags flags);
void joined(Caller caller, Joinee thread);
void join_refused(Caller caller, Joinee thread);

// `op` is detach or cancel.
void acting_on(Caller caller, format::Op op, pthread_t handle);
void named(pthread_t handle, std::string_view name);

// A thread by its handle, or else by its kernel id, where zero is the caller.
struct Target {
  std::optional<pthread_t> handle;
  pid_t tid = 0;
};
void scheduling(Caller caller, Target target, format::Scheduling change, format::Flags flags);

void reaped(pid_t child, bool killed);
void exiting();
void unseen(format::Unseen what, std::string_view library);

}  // namespace unknot::trace::lives
