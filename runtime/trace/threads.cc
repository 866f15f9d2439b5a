#include "runtime/trace/threads.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <utility>

#include "runtime/support/table.h"
#include "runtime/trace/store.h"
#include "runtime/trace/unwinder.h"

namespace unknot::trace::threads {

using namespace format;
using support::system_call;

UNKNOT_THREAD_LOCAL Thread* current = nullptr;
UNKNOT_THREAD_LOCAL BirthId fork_birth = BirthId::none;
constinit Process* process = nullptr;
constinit Finisher on_finish = nullptr;
constinit Finisher after_finish = nullptr;

namespace {

enum class Stage { unopened, opening, recording, off };
constinit std::atomic<Stage> stage = Stage::unopened;
constinit pthread_key_t exit_key = 0;
constinit support::Table<std::atomic<uint64_t>> handles;
UNKNOT_THREAD_LOCAL bool is_unrecorded = false;

// States and lanes come in batches that double, since a process may have only so many mappings.
struct Pool {
  support::InnerLock lock;  // guards the rest
  Thread* oldest_retired = nullptr;
  Thread* newest_retired = nullptr;
  std::span<Lane> spare_lanes;
  Thread* spare_threads = nullptr;
  size_t made = 0;

  void push(Thread& thread) {
    thread.next_retired = nullptr;
    (oldest_retired != nullptr ? newest_retired->next_retired : oldest_retired) = &thread;
    newest_retired = &thread;
  }

  // A thread may record until its very last instruction, so only the kernel can say that it is gone.
  Thread* reuse() {
    for (int tries = 0; tries < 2 && oldest_retired != nullptr; ++tries) {
      Thread& thread = *oldest_retired;
      oldest_retired = thread.next_retired;
      if (thread.tid == 0 || system_call(SYS_tgkill, process->pid, thread.tid, 0) == -ESRCH) return &thread;
      push(thread);
    }
    return nullptr;
  }

  Thread* make() {
    if (spare_lanes.empty()) {
      const size_t count = std::clamp<size_t>(made / 4, 1, 64);
      spare_lanes = store::add_lanes(count);
      if (spare_lanes.empty()) return nullptr;
      spare_threads = static_cast<Thread*>(support::map_pages(spare_lanes.size() * sizeof(Thread)));
      if (spare_threads == nullptr) {
        store::note_loss(Loss::no_memory);
        support::unmap_pages(spare_lanes.data(), spare_lanes.size_bytes());
        spare_lanes = {};
        return nullptr;
      }
    }
    Lane& lane = spare_lanes.front();
    spare_lanes = spare_lanes.subspan(1);
    lane.pid = process->pid;
    lane.process = process->id;
    spare_threads->writer.attach(lane, true);
    ++made;
    return spare_threads++;
  }
};
constinit Pool pool;

// The key's destructor asks to be called again, so that it runs after those of the program's keys.
void at_thread_exit(void* argument) {
  const auto round = reinterpret_cast<uintptr_t>(argument);
  if (round < PTHREAD_DESTRUCTOR_ITERATIONS) {
    pthread_setspecific(exit_key, reinterpret_cast<void*>(round + 1));
    return;
  }
  abandon_scopes();
  if (on_finish != nullptr) on_finish();
  if (const Scope scope; scope) {
    scope->writer.write({.op = Op::finish, .time = support::now()});
    if (scope->tid != process->pid) retire(*scope);
  }
  if (after_finish != nullptr) after_finish();
}

void number_process() {
  process->id = store::take_ids<ProcessId>(store::header->last_process);
  process->pid = support::process_id();
  // Multiplying by an odd number keeps different ids apart.
  process->key = raw(process->id) * (static_cast<uint32_t>(store::header->session) | 1);
}

// Kept for start_afresh(), since a new process's first look at /proc is slow.
struct Identity {
  uint64_t pid_namespace;
  std::array<char, 1024> program;
  size_t length;
};
constinit Identity identity{};

void learn_identity() {
  struct stat status {};
  system_call(SYS_newfstatat, AT_FDCWD, "/proc/self/ns/pid", &status, 0);
  identity.pid_namespace = status.st_ino;
  identity.length = std::max(system_call(SYS_readlinkat, AT_FDCWD, "/proc/self/exe", identity.program.data(),
                                         identity.program.size()),
                             0L);
}

void write_process(Thread& thread, Origin origin) {
  thread.writer.write({.op = Op::process,
                       .time = support::now(),
                       .value = static_cast<uint64_t>(system_call(SYS_getppid)),
                       .extra = identity.pid_namespace,
                       .kind = raw(origin),
                       .text = {identity.program.data(), identity.length}});
}

void write_own_scheduling(Thread& thread) {
  // The number comes first: a change by another thread that gets an earlier one is then seen below.
  const uint32_t order = take_number(thread, store::header->scheduling_order);
  sched_param parameters{};
  system_call(SYS_sched_getparam, 0, &parameters);
  const Scheduling scheduling{
      static_cast<uint8_t>(system_call(SYS_sched_getscheduler, 0)),
      static_cast<uint8_t>(parameters.sched_priority),
      // The kernel answers 20 - nice.
      static_cast<uint8_t>(20 - system_call(SYS_getpriority, PRIO_PROCESS, 0) + Scheduling::nice_bias)};
  thread.writer.write({.op = Op::schedule,
                       .object = ObjectId::scheduling,
                       .order = order,
                       .peer = raw(thread.id),
                       .extra = scheduling.pack()});
  thread.scheduling_seen = order + 1;
}

// For a thread that we did not see created.
void adopt(Origin origin, BirthId birth) {
  current = nullptr;
  Thread* thread = claim();
  is_unrecorded = thread == nullptr;
  if (is_unrecorded) return;
  if (origin != Origin::unknown) write_process(*thread, origin);
  begin(*thread, origin, birth);
}

void start_recording() {
  process = static_cast<Process*>(support::map_pages(page_size));
  if (process == nullptr || system_call(SYS_madvise, process, page_size, MADV_WIPEONFORK) != 0 ||
      !store::open()) {
    stage = Stage::off;
    return;
  }
  pthread_key_create(&exit_key, at_thread_exit);
  number_process();
  learn_identity();
  adopt(Origin::exec, store::birth());
  stage = Stage::recording;
}

// The first to notice the fork is nearly always the thread that made it, and alone.
void continue_in_child() {
  static constinit std::atomic<pid_t> handled = 0;
  const pid_t pid = support::process_id();
  if (handled.exchange(pid) == pid && pid != 1) {
    while (process->key == 0) system_call(SYS_sched_yield);
    return;
  }
  new (&pool) Pool;
  sites::after_fork();
  number_process();
  learn_identity();
  adopt(Origin::fork, fork_birth);
  fork_birth = BirthId::none;
}

// A handler runs below the scope that it interrupted, or on a stack of its own. Otherwise the thread
// left that scope by longjmp.
bool is_interrupting(uintptr_t scope, uintptr_t open_scope) {
  stack_t alternate{};
  system_call(SYS_sigaltstack, 0, &alternate);
  return scope < open_scope || (alternate.ss_flags & SS_ONSTACK) != 0;
}

Thread* understudy_of(Thread& thread) {
  struct WithLane {
    Thread thread;
    Lane lane;
  };
  if (thread.understudy == nullptr) {
    auto* made = static_cast<WithLane*>(support::map_pages(sizeof(WithLane)));
    if (made == nullptr) {
      store::note_loss(Loss::no_memory);
      return nullptr;
    }
    made->thread.writer.attach(made->lane, false);
    thread.understudy = &made->thread;
  }
  thread.understudy->id = thread.id;
  thread.understudy->tid = thread.tid;
  thread.has_deferred = true;
  thread.key = 0;
  return thread.understudy;
}

}  // namespace

void start_afresh() {
  new (&pool) Pool;
  number_process();
  adopt(Origin::exec, BirthId::none);
}

Thread* claim() {
  const support::InnerLock::Guard guard(pool.lock);
  Thread* thread = pool.reuse();
  if (thread == nullptr && (thread = pool.make()) == nullptr) return nullptr;
  thread->process = process->id;
  thread->id = store::take_ids<ThreadId>(store::header->last_thread);
  thread->tid = 0;
  return thread;
}

void retire(Thread& thread) {
  const support::InnerLock::Guard guard(pool.lock);
  pool.push(thread);
}

void begin(Thread& thread, Origin origin, BirthId birth) {
  const support::SignalsBlocked blocked;
  // A signal handler got in before us, and was taken for a thread of its own.
  if (current != nullptr) current->writer.write({.op = Op::finish, .time = support::now()});
  thread.tid = support::thread_id();
  thread.onces_passed = {};
  thread.writer.forget_locks();
  if (auto* entry = entry_of(pthread_self())) *entry = raw(thread.id);
  thread.writer.write({.op = Op::start,
                       .time = support::now(),
                       .peer = raw(thread.id),
                       .value = static_cast<uint64_t>(thread.tid),
                       .extra = raw(birth),
                       .kind = raw(origin)});
  write_own_scheduling(thread);
  thread.open_scope = 0;
  thread.key = process->key.load();
  current = &thread;
  pthread_setspecific(exit_key, reinterpret_cast<void*>(1));
}

Thread* open_slowly(uintptr_t scope) {
  if (stage == Stage::off || is_unrecorded || unwinder::is_walking) return nullptr;
  const support::SignalsBlocked blocked;
  if (Stage seen = Stage::unopened; stage.compare_exchange_strong(seen, Stage::opening)) {
    is_unrecorded = true;  // should the C library call a wrapper meanwhile
    start_recording();
  }
  while (stage == Stage::opening) system_call(SYS_sched_yield);
  if (stage == Stage::off) return nullptr;
  if (process->key == 0) continue_in_child();
  if (!is_unrecorded && (current == nullptr || current->process != process->id)) {
    adopt(Origin::unknown, BirthId::none);
  }
  Thread* thread = current;
  while (thread != nullptr && thread->open_scope != 0 && is_interrupting(scope, thread->open_scope)) {
    thread = understudy_of(*thread);
  }
  if (thread == nullptr) return nullptr;
  if (thread->has_deferred) take_deferred(*thread);
  thread->open_scope = scope;
  return thread;
}

void take_deferred(Thread& thread) {
  const support::SignalsBlocked blocked;
  if (!thread.has_deferred) return;
  take_deferred(*thread.understudy);
  thread.understudy->open_scope = 0;
  thread.writer.absorb(thread.understudy->writer);
  thread.has_deferred = false;
  thread.key = process->key.load();
}

void abandon_scopes() {
  if (current != nullptr) current->open_scope = 0;
}

std::atomic<uint64_t>* entry_of(pthread_t handle) {
  return handle != 0 ? handles.find_or_add(handle) : nullptr;
}

}  // namespace unknot::trace::threads
