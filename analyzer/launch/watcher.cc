#include "analyzer/launch/watcher.h"

#include <algorithm>
#include <csignal>
#include <thread>

#include "analyzer/symbols/names.h"

namespace unknot::launch {
namespace {

using Doing = proc::Task::Doing;

bool sleeps_on_futex(const proc::Task& task) { return task.doing == Doing::futex; }

// Whether a process that does not have it yet could still get at this memory.
bool can_be_opened(const proc::SharedFile& file, const std::string* semaphore_name) {
  // sem_open maps a temporary file, and then gives that its name.
  if (semaphore_name != nullptr) {
    std::error_code ignored;
    return std::filesystem::exists("/dev/shm/sem." + semaphore_name->substr(semaphore_name->rfind('/') + 1),
                                   ignored);
  }
  return !file.path.ends_with(" (deleted)") ||
         (file.path.starts_with("/SYSV") && !file.path.starts_with("/SYSV00000000"));
}

}  // namespace

bool Watcher::catch_up(std::chrono::milliseconds slice) {
  const auto end = std::chrono::steady_clock::now() + slice;
  const uint64_t before = model_.event_count();
  recording_.look_again();
  for (auto events = recording_.read(); !events.empty(); events = recording_.read()) {
    model_.apply(events);
    model_.forget_dead(recording_);
    if (std::chrono::steady_clock::now() > end) return false;
  }
  model_.apply({});
  recording_.recycle_lanes([this](ProcessId process) {
    // Not by /proc, which may hide a process that still writes.
    return is_visible(process) && kill(model_.catalog().processes[process].pid, 0) != 0 && errno == ESRCH;
  });
  // A busy thread fills its ring in a few milliseconds, and would then wait for us.
  return !recording_.folder().is_rolling() || model_.event_count() - before < format::block_size / 8;
}

// A process in another pid namespace has numbers that mean nothing here.
bool Watcher::is_visible(ProcessId process) const {
  return model_.catalog().processes[process].pid_namespace == pid_namespace_;
}

void Watcher::sight(ProcessId process) {
  if (!is_visible(process)) return;
  const bool is_over = model_.processes()[process].end > model::Process::End::exited;
  recording_.set_sighting(process, !is_over && proc::is_alive(model_.catalog().processes[process].pid)
                                       ? Sighting::running
                                       : Sighting::gone);
}

// The owner first, so that a waiter that is seen running has outlived it.
void Watcher::sight_owners() {
  const trace::Catalog& catalog = model_.catalog();
  std::set<ProcessId> owners;
  std::set<ProcessId> waiters;
  for (const ThreadId id : model_.threads().ids()) {
    const model::Wait& wait = detect::wait_of(model_, id);
    const ObjectId lock = wait.is_for_signal ? wait.mutex : wait.object;
    if (catalog.processes.size() <= 2 || model_.holdings()[lock].holders == 0) continue;
    for (const model::Holder& holder : model_.holdings().holders_of(lock)) {
      if (catalog.threads[holder.thread].process == catalog.threads[id].process) continue;
      owners.insert(catalog.threads[holder.thread].process);
      waiters.insert(catalog.threads[id].process);
    }
  }
  for (const ProcessId process : owners) sight(process);
  for (const ProcessId process : waiters) sight(process);
}

// It may have left its wait by longjmp from a signal handler, which the trace does not show.
bool Watcher::is_really_waiting(ThreadId id) const {
  const trace::Catalog& catalog = model_.catalog();
  const trace::Thread& thread = catalog.threads[id];
  if (!is_visible(thread.process)) return true;
  const trace::Object& object = catalog.objects[detect::wait_of(model_, id).object];
  const Doing doing = proc::task(catalog.processes[thread.process].pid, thread.tid).doing;
  const bool may_spin = object.type == ObjectType::spinlock || object.traits.has(Trait::annotated);
  return doing == Doing::futex || doing == Doing::hidden || (may_spin && doing != Doing::dead);
}

// A join is a cancellation point, and under asynchronous cancellation so is everything.
bool Watcher::may_be_cancelled(ThreadId thread) {
  const bool is_join = detect::wait_of(model_, thread).object == ObjectId::none;
  const std::string_view function = is_join ? "pthread_cancel" : "pthread_setcanceltype";
  const auto [known, is_new] = imports_.try_emplace({function, model_.catalog().modules.size()});
  if (is_new) known->second = symbols::Names(model_.catalog(), {}).may_import({&function, 1});
  return known->second;
}

bool Watcher::has_confirmed_knot() {
  const detect::WaitGraph graph(model_, recording_);
  const std::set<Knot> before = std::exchange(knots_, {});
  const auto add = [&](std::span<const detect::WaitEdge> edges) {
    Knot knot;
    for (const detect::WaitEdge& edge : edges) {
      if (!is_really_waiting(edge.waiter)) return;
      knot.emplace_back(edge.waiter, detect::wait_of(model_, edge.waiter).position);
    }
    // Then it is certain only when no thread is left that could cancel.
    if (std::ranges::none_of(edges,
                             [&](const detect::WaitEdge& edge) { return may_be_cancelled(edge.waiter); }))
      knots_.insert(std::move(knot));
  };
  for (const std::vector<detect::WaitEdge>& cycle : graph.cycles()) add(cycle);
  for (const detect::WaitEdge& edge : graph.abandoned()) add({&edge, 1});
  return std::ranges::any_of(knots_, [&](const Knot& knot) { return before.contains(knot); });
}

std::map<pid_t, ProcessId> Watcher::current_processes() const {
  std::map<pid_t, ProcessId> processes;
  for (const ProcessId id : model_.processes().ids()) {
    if (is_visible(id) && model_.processes()[id].end <= model::Process::End::exited)
      processes[model_.catalog().processes[id].pid] = id;
  }
  return processes;
}

// Nothing unless each of them sleeps, or spins on a held lock, in a way that only another thread can end.
std::optional<std::vector<proc::Task>> Watcher::sleeping_tasks(pid_t pid) const {
  const auto spins = [&](pid_t tid) {
    const ThreadId thread = model_.thread_with_tid(tid);
    const model::Holdings::Object& lock = model_.holdings()[detect::wait_of(model_, thread).object];
    return lock.type == ObjectType::spinlock && lock.holders != 0 && recording_.is_current(thread);
  };
  std::vector<proc::Task> tasks;
  for (const pid_t tid : proc::tasks_of(pid)) {
    proc::Task task = proc::task(pid, tid);
    if (task.doing != Doing::dead && spins(tid))
      task = {.tid = tid, .doing = Doing::futex, .is_private = true};
    if (task.doing == Doing::something || task.doing == Doing::hidden) return std::nullopt;
    if (task.doing != Doing::dead) tasks.push_back(task);
  }
  return tasks;
}

Watcher::Snapshot Watcher::sleeping_processes(bool all_or_none) const {
  Snapshot snapshot;
  // The usual case, without a walk through all of /proc.
  if (all_or_none && model_.catalog().processes.size() > 1 &&
      !sleeping_tasks(model_.catalog().processes[ProcessId{1}].pid))
    return {};
  for (const pid_t pid : family_()) {
    std::optional<std::vector<proc::Task>> tasks = sleeping_tasks(pid);
    const bool awaits_child = tasks && !std::ranges::all_of(*tasks, sleeps_on_futex);
    if (!tasks && all_or_none) return {};
    if (tasks && !tasks->empty() && (all_or_none || !awaits_child)) snapshot[pid] = std::move(*tasks);
  }
  return snapshot;
}

bool Watcher::can_be_woken(pid_t pid, const Snapshot& sleeping) const {
  const trace::Catalog& catalog = model_.catalog();
  std::map<pid_t, const model::Wait*> waits;
  for (const ThreadId id : model_.threads().ids()) {
    const std::optional<model::Wait>& wait = model_.threads()[id].wait;
    if (wait && catalog.processes[catalog.threads[id].process].pid == pid && recording_.is_current(id))
      waits[catalog.threads[id].tid] = &*wait;
  }
  std::set<std::pair<uint64_t, ObjectId>> examined;
  for (const proc::Task& task : sleeping.at(pid)) {
    const model::Wait* wait = waits[task.tid];
    const ObjectId object = wait != nullptr ? wait->object : ObjectId::none;
    if (!sleeps_on_futex(task) || (wait != nullptr && object == ObjectId::none) ||
        !examined.emplace(task.futex, object).second)
      continue;
    const model::Holdings::Object& state = model_.holdings()[object];
    const bool handler_can_end_it =
        wait == nullptr || wait->is_for_signal || state.type == ObjectType::semaphore;
    if (handler_can_end_it && proc::has_signal_handler(pid)) return true;
    const std::optional<proc::SharedFile> file =
        task.is_private ? std::nullopt : proc::shared_file_at(pid, task.futex);
    if (!file) continue;
    // A stranger is not expected to release a lock that one of ours holds.
    const bool is_held = state.role == model::Role::lock && state.holders != 0;
    const auto name = catalog.object_names.find(object);
    const bool is_named = name != catalog.object_names.end() && file->path.starts_with("/dev/shm/sem.");
    if (!is_held && can_be_opened(*file, is_named ? &name->second : nullptr)) return true;
    for (const pid_t user : proc::users_of(*file)) {
      if (!sleeping.contains(user) || (handler_can_end_it && proc::has_signal_handler(user))) return true;
    }
  }
  return false;
}

bool Watcher::look() {
  sight_owners();
  const bool has_knot = has_confirmed_knot();
  const bool is_quiet = std::exchange(events_at_last_look_, model_.event_count()) == model_.event_count();
  const Snapshot before = std::exchange(snapshot_, is_quiet ? sleeping_processes(true) : Snapshot());
  is_in_doubt_ = false;
  if (snapshot_.empty() || snapshot_ != before) return has_knot;
  is_in_doubt_ =
      std::ranges::any_of(snapshot_, [&](const auto& entry) { return can_be_woken(entry.first, snapshot_); });
  if (is_in_doubt_) return has_knot;
  bool is_stuck = false;
  for (const auto& [pid, process] : current_processes()) {
    if (!snapshot_.contains(pid) || std::ranges::none_of(snapshot_.at(pid), sleeps_on_futex)) continue;
    recording_.set_sighting(process, Sighting::stuck);
    is_stuck = true;
  }
  return is_stuck || has_knot;
}

void Watcher::last_look() {
  const Snapshot before = sleeping_processes(false);
  std::this_thread::sleep_for(std::chrono::milliseconds(50));
  catch_up(std::chrono::milliseconds(500));
  if (look()) return;
  Snapshot sleeping = sleeping_processes(false);
  std::erase_if(sleeping, [&](const auto& entry) {
    return !before.contains(entry.first) || before.at(entry.first) != entry.second;
  });
  for (const auto& [pid, process] : current_processes()) {
    if (sleeping.contains(pid) && !can_be_woken(pid, sleeping))
      recording_.set_sighting(process, Sighting::stuck);
  }
}

}  // namespace unknot::launch
