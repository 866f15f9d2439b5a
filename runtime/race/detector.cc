#include "runtime/race/detector.h"

#include <sys/resource.h>

#include <algorithm>
#include <utility>

#include "runtime/race/modules.h"
#include "runtime/race/order.h"
#include "runtime/race/signals.h"
#include "runtime/support/environment.h"
#include "runtime/support/table.h"

extern "C" void* __libc_stack_end;

namespace unknot::race {

using format::Flag;
using format::ObjectType;

constinit bool is_on = false;

namespace {

struct Barrier {
  SpinLock lock;  // guards the step from one round to the next
  std::atomic<uint32_t> finished_rounds;
  std::array<std::atomic<uint32_t>, 2> arrivals;  // in the even round and the odd
  std::atomic<bool> is_crowded;
};
constinit support::Table<Barrier> barriers;

Channel channel_of(trace::Subject subject, uint32_t round) {
  return {subject.number(), round % 2 != 0 ? Channel::odd_round : Channel::whole};
}

// Also while the process has one thread, since it may still hold the lock when it has two.
Thread* holder() { return threads::current != nullptr ? threads::current : threads::adopt(); }

format::ObjectId id_of(trace::Subject subject) {
  const trace::Cell* cell = trace::objects::embedded_cell(subject);
  return cell != nullptr ? trace::objects::id_in(cell->tag.load(relaxed))
                         : trace::objects::recognise(subject).id;
}

bool is_held(trace::Subject subject) { return subject.type <= ObjectType::rwlock; }

}  // namespace

void start(StandIns stand_ins) {
  static constinit bool is_started = false;
  const char* wanted = std::exchange(is_started, true) ? nullptr : support::variable(format::races_variable);
  if (wanted == nullptr || *wanted == '\0' || std::string_view(wanted) == "0") return;
  if (const trace::Scope scope; !scope) return;
  if (!modules::prepare(stand_ins)) return;
  threads::start_first();
  if (threads::current == nullptr) return;
  rlimit limit{};
  support::system_call(SYS_prlimit64, 0, RLIMIT_STACK, 0, &limit);
  threads::current->stack_size = std::min<rlim_t>(limit.rlim_cur, 1 << 30);
  threads::current->stack_start =
      reinterpret_cast<uintptr_t>(__libc_stack_end) - threads::current->stack_size;
  trace::threads::on_finish = thread_ends;
  pthread_atfork(nullptr, nullptr, forked);
  is_on = true;
  signals::adopt_all_handlers();
  modules::patch_new();
}

void acquired(trace::Subject subject, format::Flags flags) {
  if (Thread* thread = active_thread()) {
    acquire(*thread, {subject.number()});
    if (subject.type == ObjectType::rwlock && !flags.has(Flag::shared))
      acquire(*thread, {subject.number(), Channel::readers});
  }
  Thread* thread = is_held(subject) ? holder() : nullptr;
  if (thread == nullptr) return;
  if (thread->held_count < thread->held.size())
    thread->held[thread->held_count] = {id_of(subject), flags.has(Flag::shared)};
  ++thread->held_count;
  threads::tick(*thread);
  threads::note_locks(*thread);
}

void releasing(trace::Subject subject) {
  Thread* thread = holder();
  if (thread == nullptr) return;
  const format::ObjectId id = is_held(subject) ? id_of(subject) : format::ObjectId::none;
  Thread::Held* const end = thread->held.data() + std::min<size_t>(thread->held_count, thread->held.size());
  Thread::Held* held = end;
  while (held != thread->held.data() && held[-1].lock != id) --held;
  const bool is_listed = held-- != thread->held.data();
  if (active_thread() != nullptr)
    release(*thread, {subject.number(), is_listed && held->is_shared ? Channel::readers : Channel::whole});
  if (!is_held(subject) || (!is_listed && thread->held_count <= thread->held.size())) return;
  for (; is_listed && held + 1 != end; ++held) *held = held[1];
  --thread->held_count;
  threads::note_locks(*thread);
}

void sending(trace::Subject subject) {
  if (Thread* thread = active_thread()) release(*thread, {subject.number()});
}

void received(trace::Subject subject) {
  if (Thread* thread = active_thread()) acquire(*thread, {subject.number()});
}

// A round is over once somebody has left it. That tells rounds apart only if the same threads are in each,
// so a barrier that has had more threads than parties is no longer trusted, and its rounds are merged.
uint32_t arriving(trace::Subject subject) {
  Barrier* barrier = barriers.find_or_add(subject.number());
  Thread* thread = active_thread();
  if (barrier == nullptr || thread == nullptr) return 0;
  const uint32_t round = barrier->finished_rounds;
  const uint32_t parties = subject.is(ObjectType::barrier) ? subject.as<trace::glibc::Barrier>()->count : 0;
  if (++barrier->arrivals[round % 2] > parties) barrier->is_crowded = true;
  release(*thread, channel_of(subject, round));
  return round;
}

void departed(trace::Subject subject, uint32_t round) {
  Barrier* barrier = barriers.find(subject.number());
  Thread* thread = active_thread();
  if (barrier == nullptr || thread == nullptr) return;
  if (barrier->finished_rounds == round) {
    const SpinLock::Guard guard(barrier->lock);
    if (barrier->finished_rounds == round) {
      barrier->arrivals[(round + 1) % 2] = 0;
      barrier->finished_rounds = round + 1;
    }
  }
  acquire(*thread, channel_of(subject, round));
  if (barrier->is_crowded) acquire(*thread, channel_of(subject, round + 1));
}

void inherited() {
  if (Thread* thread = active_thread()) threads::follow_everyone(*thread);
}

Thread* creating_thread(trace::Caller caller, format::ThreadId id, const pthread_attr_t* attributes) {
  modules::before_new_thread();
  Thread* creator = holder();
  if (creator == nullptr) return nullptr;
  finish_load(*creator);
  trace::sites::copy_frames(caller, creator->frames);
  Thread* child = threads::claim(*creator, id);
  pthread_attr_t usual;
  pthread_attr_init(&usual);
  if (child != nullptr)
    pthread_attr_getstacksize(attributes != nullptr ? attributes : &usual, &child->stack_size);
  return child;
}

void creation_failed(Thread* child) {
  if (child != nullptr) threads::end(*child);
}

void thread_begins(Thread* self) {
  if (self == nullptr) return;
  // The thread's descriptor is at the top of its stack, which may have been another thread's.
  constexpr size_t descriptor_size = 2304;
  self->stack_start = patch::thread_pointer() + descriptor_size - self->stack_size;
  shadow::clear(self->stack_start, self->stack_size);
  threads::begin(*self);
}

void thread_ends() {
  Thread* thread = threads::current;
  if (thread == nullptr) return;
  finish_load(*thread);
  release(*thread, {pthread_self()});
  threads::end(*thread);
}

void joined(pthread_t handle) {
  if (Thread* thread = active_thread()) acquire(*thread, {handle});
}

void start_afresh(bool repeats_coverage) {
  forked();
  if (repeats_coverage) modules::record_again();
}

void requesting_section() {
  if (Thread* thread = holder()) thread->pauses |= Thread::in_protocol;
}

void entered_section(int id) {
  if (Thread* thread = holder()) thread->pauses &= Thread::in_protocol - 1;
  if (Thread* thread = active_thread()) acquire(*thread, {static_cast<uint32_t>(id), Channel::section});
}

void leaving_section(int id) {
  if (Thread* thread = active_thread()) release(*thread, {static_cast<uint32_t>(id), Channel::section});
}

void forked() {
  modules::after_fork();
  threads::start_first();
}

}  // namespace unknot::race
