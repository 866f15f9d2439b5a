// The births, priorities and ends of threads and processes.
#include "analyzer/model/model.h"

namespace unknot::model {
namespace {

Priority changed(Priority priority, format::Scheduling change) {
  constexpr uint8_t unchanged = format::Scheduling::unchanged;
  if (change.policy != unchanged) priority.policy = change.policy;
  if (change.priority != unchanged) priority.level = change.priority;
  if (change.biased_nice != unchanged) priority.nice = change.biased_nice - format::Scheduling::nice_bias;
  return priority;
}

}  // namespace

void Model::on_life(const Event& event) {
  Thread& peer = threads_[event.peer];
  switch (event.op) {
    case Op::start: return on_start(event);
    case Op::finish: return on_finish(event);
    case Op::schedule: return on_schedule(event);
    case Op::create:
      if (event.peer == ThreadId::none) return;
      peer.creator = event.thread;
      peer.creation = event.site;
      peer.is_joinable = !event.flags.has(Flag::detached);
      unborn_[event.extra] = event.peer;
      return;
    case Op::created:
      if (auto failed = unborn_.extract(event.extra)) threads_[failed.mapped()] = {};
      return;
    case Op::detach: peer.is_joinable = false; return;
    case Op::cancel: peer.is_cancelled = true; return;
    case Op::exit:
      processes_[catalog_.threads[event.thread].process] = {Process::End::exited, event.time};
      return;
    case Op::reap: {
      const auto pid = static_cast<pid_t>(event.value);
      if (event.flags.has(Flag::failed)) killed_children_.insert(pid);
      return end_process(pid, Process::End::reaped);
    }
    default: return;
  }
}

void Model::on_start(const Event& event) {
  const trace::Thread& known = catalog_.threads[event.thread];
  threads_[event.thread].stage = Thread::Stage::alive;
  threads_[event.thread].started = event.time;
  unborn_.erase(event.extra);
  thread_with_tid_[known.tid] = event.thread;
  if (event.kind == raw(Origin::exec) || event.kind == raw(Origin::fork)) {
    const pid_t pid = catalog_.processes[known.process].pid;
    if (event.kind == raw(Origin::exec)) end_process(pid, Process::End::replaced);
    process_with_pid_[pid] = known.process;
  }
}

void Model::end_process(pid_t pid, Process::End end) {
  const auto found = process_with_pid_.extract(pid);
  if (found && processes_[found.mapped()].end == Process::End::unknown) processes_[found.mapped()].end = end;
}

void Model::on_finish(const Event& event) {
  while (threads_[event.thread].wait) end_wait(event);
  threads_[event.thread].stage = Thread::Stage::finished;
  threads_[event.thread].finished = event.time;
  for (const Hold& hold : holdings_[event.thread]) {
    const trace::Object& lock = catalog_.objects[hold.lock];
    if (lock.type > ObjectType::rwlock || lock.traits.has(Trait::robust)) continue;
    incidents_.add({.kind = Incident::Kind::exit_holding,
                    .thread = event.thread,
                    .site = hold.site,
                    .object = hold.lock});
  }
}

void Model::on_schedule(const Event& event) {
  ThreadId target = event.peer;
  if (const auto found = thread_with_tid_.find(static_cast<pid_t>(event.value));
      event.value != 0 && found != thread_with_tid_.end()) {
    target = found->second;
  }
  if (target == ThreadId::none) return;
  Thread& thread = threads_[target];
  const Priority wanted = changed(thread.priority, format::Scheduling::unpack(event.extra));
  thread.requested.reset();
  if (event.flags.has(Flag::requested)) {
    thread.requested = wanted;
  } else if (!event.flags.has(Flag::failed)) {
    thread.priority = wanted;
    priorities_.on_change(target);
  } else if (event.flags.has(Flag::busy) && wanted.realtime() != 0) {
    incidents_.add({.kind = Incident::Kind::priority_refused,
                    .thread = event.thread,
                    .site = event.site,
                    .amount = static_cast<uint64_t>(wanted.realtime())});
  }
}

}  // namespace unknot::model
