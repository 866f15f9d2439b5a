#include "runtime/seam.h"

#include "runtime/schedule/accesses.h"
#include "runtime/trace/inheritance.h"

namespace unknot::seam {
namespace {

using namespace trace;

struct OnceCall {
  Caller caller;
  Subject subject;
  void (*routine)();
  bool ran_here = false;
};
UNKNOT_THREAD_LOCAL OnceCall* once_call = nullptr;

void run_once_routine() {
  OnceCall& call = *once_call;
  call.ran_here = true;
  observers::acquired(call.caller, call.subject, {}, true);
  const support::OnExit released([&] { observers::releasing(call.caller, call.subject); });
  call.routine();
}

// What a new thread needs from its creator, who may have returned by then. Both let go of it.
struct Launch {
  std::atomic<int> users;
  std::atomic<bool> has_begun;
  lives::Birth birth;
  race::Thread* checked;
  schedule::Seat* seat;
  StartRoutine routine;
  void* argument;
};

// Launches are in use only briefly, so the search for a free one is short. Pages are added as needed.
struct LaunchPage {
  std::array<Launch, 64> launches;
  std::atomic<LaunchPage*> next;
};
constinit LaunchPage first_launches{};

Launch* claim_launch() {
  for (LaunchPage* page = &first_launches; page != nullptr; page = page->next) {
    for (Launch& launch : page->launches) {
      if (int unused = 0; launch.users == 0 && launch.users.compare_exchange_strong(unused, 2))
        return &launch;
    }
    if (page->next != nullptr) continue;
    auto* fresh = static_cast<LaunchPage*>(support::map_pages(sizeof(LaunchPage)));
    if (LaunchPage* none = nullptr; !page->next.compare_exchange_strong(none, fresh)) {
      support::unmap_pages(fresh, sizeof(LaunchPage));
    }
  }
  return nullptr;
}

void* run_thread(void* argument) {
  Launch& launch = *static_cast<Launch*>(argument);
  if (launch.seat != nullptr) schedule::lives::thread_begins(*launch.seat, __builtin_frame_address(0));
  threads::begin(*launch.birth.child, format::Origin::thread, launch.birth.id);
  race::thread_begins(launch.checked);
  if (launch.seat != nullptr) schedule::lives::thread_is_traced(UNKNOT_CALLER);
  const StartRoutine routine = launch.routine;
  argument = launch.argument;
  launch.has_begun = true;
  --launch.users;
  return routine(argument);
}

format::Scheduling scheduling_in(const pthread_attr_t* attributes) {
  int policy = 0;
  sched_param parameters{};
  pthread_attr_getschedpolicy(attributes, &policy);
  pthread_attr_getschedparam(attributes, &parameters);
  return {static_cast<uint8_t>(policy), static_cast<uint8_t>(parameters.sched_priority)};
}

bool is_detached(const pthread_attr_t* attributes) {
  int state = PTHREAD_CREATE_JOINABLE;
  if (attributes != nullptr) pthread_attr_getdetachstate(attributes, &state);
  return state == PTHREAD_CREATE_DETACHED;
}

}  // namespace

void start(void (*start_patching)()) {
  const int program_errno = errno;
  if (const Scope scope; !scope) return;
  start_patching();  // before the environment is put back as the parent meant it
  inheritance::settle();
  unwinder::load();
  sites::forget_code();
  errno = program_errno;
}

void stop(Caller caller) {
  if (schedule::is_on) schedule::arrive(caller, {.action = Action::exit});
  lives::exiting();
}

void step(Caller caller, pthread_t thread, Action action) {
  if (!schedule::is_on) return;
  const schedule::Seat* seat = schedule::lives::find(thread);
  schedule::arrive(caller,
                   {.object = seat != nullptr ? key_of(*seat) : schedule::Key::none, .action = action});
}

void explain_refusal(Caller caller, Subject subject, int error) {
  if (error == EDEADLK) events::fault(caller, subject, format::Fault::relock_refused);
  if (error == EINVAL && subject.is(ObjectType::mutex) &&
      glibc::MutexKind(subject.as<pthread_mutex_t>()).destroyed()) {
    events::fault(caller, subject, format::Fault::use_after_destroy);
  }
}

int once(Caller caller, pthread_once_t* control, void (*routine)(), OnceFunction call) {
  OnceCall pending{caller, {control, ObjectType::once}, routine};
  // Libraries call it all the time. Only the systematic search needs to know of those who find it done.
  if (schedule::is_on && (!glibc::is_done(control) || schedule::is_searching()))
    step(caller, pending.subject, glibc::is_done(control) ? Action::read : Action::change);
  if (glibc::is_done(control)) {
    observers::passed_once(caller, pending.subject, false);
    return call(control, routine);
  }
  events::starting_once(caller, pending.subject);
  const support::OnExit restore([outer = once_call] { once_call = outer; });
  once_call = &pending;
  const int error = call(control, run_once_routine);
  if (pending.ran_here) {
    events::finished_once(pending.subject);
  } else {
    observers::passed_once(caller, pending.subject, true);
  }
  return error;
}

int create_thread(Caller caller, pthread_t* handle, const pthread_attr_t* attributes, StartRoutine routine,
                  void* argument, CreateFunction call) {
  schedule::Seat* const seat = schedule::lives::creating_thread(caller, attributes);
  Launch* launch = claim_launch();
  const lives::Birth birth =
      launch != nullptr ? lives::creating_thread(caller, is_detached(attributes)) : lives::Birth{};
  if (birth.child == nullptr) {
    if (launch != nullptr) launch->users = 0;
    if (seat != nullptr) schedule::lives::created_thread(*seat, nullptr);
    lives::note_unknown_thread();
    return call(handle, attributes, routine, argument);
  }
  const format::ThreadId child = birth.child->id;
  launch->has_begun = false;
  launch->birth = birth;
  launch->seat = seat;
  race::Thread* const checked = launch->checked =
      race::is_on ? race::creating_thread(caller, child, attributes) : nullptr;
  launch->routine = routine;
  launch->argument = argument;
  const int error = [&] {
    const schedule::InnerLocked holds_the_list_of_stacks;
    return call(handle, attributes, run_thread, launch);
  }();
  if (seat != nullptr) schedule::lives::created_thread(*seat, error == 0 ? handle : nullptr);
  if (error == 0) lives::publish(handle, child, launch->has_begun);
  launch->users -= error == 0 ? 1 : 2;
  lives::created(birth, error == 0);
  if (error != 0) race::creation_failed(checked);
  if (error == EPERM && attributes != nullptr) {
    lives::scheduling(caller, {}, scheduling_in(attributes), Flag::failed | Flag::busy);
  }
  return error;
}

pid_t fork(Caller caller, pid_t (*call)()) {
  const bool is_controlled = schedule::is_on;
  if (is_controlled) schedule::lives::forking(caller);
  const lives::Birth birth = lives::creating_process(caller, format::Origin::fork, {});
  threads::fork_birth = birth.id;
  const pid_t child = call();
  if (is_controlled) schedule::lives::forked(child);
  if (child == 0) {
    const Scope announces_the_child;
  } else {
    lives::created(birth, child > 0, child);
  }
  threads::fork_birth = format::BirthId::none;
  return child;
}

void unloaded() {
  if (const Scope scope; scope) sites::forget_code();
}

void unmapped(const void* start, size_t size) {
  if (schedule::self != nullptr) schedule::accesses::before_unmapping();
  objects::forget_mappings(reinterpret_cast<uintptr_t>(start), size);
}

}  // namespace unknot::seam
