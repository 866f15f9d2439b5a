// Takes the place of the race detector and the scheduler on a processor whose code we cannot patch.
// Neither is ever on, so most of this is here only for the linker.
#include "interpose/controlled.h"
#include "runtime/schedule/accesses.h"
#include "runtime/schedule/sections.h"
#include "runtime/schedule/server.h"
#include "runtime/seam.h"
#include "runtime/support/environment.h"

using unknot::trace::Caller;
using unknot::trace::Subject;

namespace unknot::race {

constinit bool is_on = false;

// The launcher refuses first. This is for a library that is preloaded by hand.
void start(StandIns) {
  const char* wanted = support::variable(format::races_variable);
  if (wanted != nullptr && *wanted != '\0' && std::string_view(wanted) != "0")
    support::complain({format::races_variable, " works only on x86-64; data races are not checked"});
}

void thread_begins(Thread*) {}
void creation_failed(Thread*) {}

// Called only if is_on.
void* open_library(const char*, int, const void*, uintptr_t) { std::abort(); }
int close_library(void*, int (*)(void*)) { std::abort(); }
void acquired(Subject, format::Flags) { std::abort(); }
void releasing(Subject) { std::abort(); }
void sending(Subject) { std::abort(); }
void received(Subject) { std::abort(); }
uint32_t arriving(Subject) { std::abort(); }
void departed(Subject, uint32_t) { std::abort(); }
void inherited() { std::abort(); }
Thread* creating_thread(Caller, format::ThreadId, const pthread_attr_t*) { std::abort(); }
void joined(pthread_t) { std::abort(); }
void requesting_section() { std::abort(); }
void entered_section(int) { std::abort(); }
void leaving_section(int) { std::abort(); }

}  // namespace unknot::race

namespace unknot::schedule {

constinit bool is_on = false;
constinit Board* board = nullptr;
UNKNOT_THREAD_LOCAL Seat* self = nullptr;
UNKNOT_THREAD_LOCAL int inner_locks = 0;

bool server::prepare() { return false; }
Seat* lives::creating_thread(Caller, const pthread_attr_t*) { return nullptr; }

// Called only with a board.
void server::start(pid_t (*)()) { std::abort(); }
void arrive(Caller, Operation) { std::abort(); }
void arrive(Caller, Subject, Action, const volatile void*) { std::abort(); }
void lives::created_thread(Seat&, const pthread_t*) { std::abort(); }
void lives::thread_begins(Seat&, const void*) { std::abort(); }
void lives::thread_is_traced(Caller) { std::abort(); }
Seat* lives::find(pthread_t) { std::abort(); }
void lives::forking(Caller) { std::abort(); }
void lives::forked(pid_t) { std::abort(); }
void lives::launching(Caller, bool) { std::abort(); }
void lives::launched(pid_t) { std::abort(); }
void accesses::list_modules() { std::abort(); }
void accesses::before_unmapping() { std::abort(); }
void sections::request(Caller, int) { std::abort(); }
void sections::enter(Caller, int) { std::abort(); }
void sections::leave(Caller, int) { std::abort(); }

}  // namespace unknot::schedule

namespace unknot::interpose {

Redirections allocator_stand_ins() { return {}; }
Redirections mapping_stand_ins() { return {}; }
Redirections string_stand_ins() { return {}; }
Redirections descriptor_stand_ins() { return {}; }
Redirections signal_stand_ins() { return {}; }

// Called only with a board.
Redirections time_stand_ins() { std::abort(); }
Redirections thread_stand_ins() { std::abort(); }
Redirections outside_stand_ins() { std::abort(); }
Redirections detours() { std::abort(); }
void control_locks(RealFunctions&) { std::abort(); }
void control_threads(RealFunctions&) { std::abort(); }
void control_names(RealFunctions&) { std::abort(); }
long controlled_futex(const std::array<long, 6>&) { std::abort(); }

}  // namespace unknot::interpose
