#include "runtime/trace/lives.h"

#include "runtime/trace/events.h"
#include "runtime/trace/store.h"

namespace unknot::trace::lives {
namespace {

using namespace format;

constinit std::atomic<bool> has_unknown_threads = false;

ThreadId thread_behind(pthread_t handle) {
  const auto* entry = threads::entry_of(handle);
  return entry != nullptr ? static_cast<ThreadId>(entry->load()) : ThreadId::none;
}

std::string_view clipped(std::string_view text) { return {text.data(), std::min(text.size(), longest_text)}; }

void write(Caller caller, Record record) {
  if (const Scope scope; scope) {
    record.site = scope->site_of(caller);
    scope->writer.write(record);
  }
}

}  // namespace

Birth creating_thread(Caller caller, bool detached) {
  const Scope scope;
  Thread* child = scope ? threads::claim() : nullptr;
  if (child == nullptr) return {};
  const Birth birth{store::take_ids<BirthId>(store::header->last_birth), child};
  scope->writer.write({.op = Op::create,
                       .flags = Flags().with(Flag::detached, detached),
                       .site = scope->site_of(caller),
                       .peer = raw(child->id),
                       .extra = raw(birth.id),
                       .kind = raw(Origin::thread)});
  return birth;
}

Birth creating_process(Caller caller, Origin origin, std::string_view program) {
  if (const Scope scope; !scope) return {};
  const Birth birth{store::take_ids<BirthId>(store::header->last_birth)};
  // After vfork the pid is not that of the lane's process.
  write(caller, {.op = Op::create,
                 .value = origin == Origin::exec ? static_cast<uint64_t>(support::process_id()) : 0,
                 .extra = raw(birth.id),
                 .kind = raw(origin),
                 .text = clipped(program)});
  return birth;
}

void created(Birth birth, bool succeeded, pid_t process) {
  if (birth.id == BirthId::none || (succeeded && process == 0)) return;
  if (birth.child != nullptr) threads::retire(*birth.child);
  if (const Scope scope; scope) {
    scope->writer.write({.op = Op::created,
                         .flags = Flags().with(Flag::failed, !succeeded),
                         .value = static_cast<uint64_t>(process),
                         .extra = raw(birth.id)});
  }
}

void publish(const pthread_t* handle, ThreadId child, const std::atomic<bool>& child_has_begun) {
  // Once it has begun, the new thread may free the memory that holds its handle.
  if (auto* entry = child_has_begun ? nullptr : threads::entry_of(*handle)) {
    uint64_t before = *entry;
    if (!child_has_begun) entry->compare_exchange_strong(before, raw(child));
  }
}

void note_unknown_thread() { has_unknown_threads = true; }

Joinee joining(Caller caller, pthread_t handle, Flags flags) {
  const Scope scope;
  auto* entry = scope ? threads::entry_of(handle) : nullptr;
  if (entry == nullptr) return {};
  const uint64_t known = *entry;
  const Joinee thread{static_cast<ThreadId>(known), entry};
  Record record{.op = Op::block, .flags = flags, .site = scope->site_of(caller), .peer = raw(thread.id)};
  if ((known & threads::joined) != 0) {
    if (has_unknown_threads) return {};
    // Now, because the call may well crash.
    record.op = Op::fault;
    record.kind = raw(Fault::joined_twice);
    scope->writer.write(record);
    return {};
  }
  if (thread.id != ThreadId::none && !flags.has(Flag::tried)) {
    events::follow_scheduling(*scope);
    record.time = support::now();
    scope->writer.write(record);
  }
  return thread;
}

void joined(Caller caller, Joinee thread) {
  if (thread.id == ThreadId::none) return;
  uint64_t unjoined = raw(thread.id);
  thread.entry->compare_exchange_strong(unjoined, unjoined | threads::joined);
  write(caller, {.op = Op::join, .time = support::now(), .peer = raw(thread.id)});
}

void join_refused(Caller caller, Joinee thread) {
  if (thread.id != ThreadId::none)
    write(caller, {.op = Op::fault, .peer = raw(thread.id), .kind = raw(Fault::join_refused)});
}

void acting_on(Caller caller, Op op, pthread_t handle) {
  if (const Scope scope; !scope) return;
  if (const ThreadId thread = thread_behind(handle); thread != ThreadId::none)
    write(caller, {.op = op, .peer = raw(thread)});
}

void named(pthread_t handle, std::string_view name) {
  const Scope scope;
  const ThreadId thread = scope ? thread_behind(handle) : ThreadId::none;
  if (thread != ThreadId::none) scope->writer.write({.op = Op::name, .peer = raw(thread), .text = name});
}

void scheduling(Caller caller, Target target, Scheduling change, Flags flags) {
  const Scope scope;
  if (!scope) return;
  const ThreadId thread = target.handle     ? thread_behind(*target.handle)
                          : target.tid == 0 ? scope->id
                                            : ThreadId::none;
  const SiteId site = scope->site_of(caller);
  scope->writer.write({.op = Op::schedule,
                       .flags = flags,
                       .object = ObjectId::scheduling,
                       .site = site,
                       .order = take_number(*scope, store::header->scheduling_order),
                       .peer = raw(thread),
                       .value = static_cast<uint32_t>(target.tid),
                       .extra = change.pack()});
}

void reaped(pid_t child, bool killed) {
  if (const Scope scope; scope) {
    scope->writer.write({.op = Op::reap,
                         .flags = Flags().with(Flag::failed, killed),
                         .value = static_cast<uint64_t>(child),
                         .extra = store::header->last_process});
  }
}

void exiting() {
  threads::abandon_scopes();
  if (const Scope scope; scope) scope->writer.write({.op = Op::exit, .time = support::now()});
}

void unseen(Unseen what, std::string_view library) {
  if (const Scope scope; scope)
    scope->writer.write({.op = Op::unseen, .kind = raw(what), .text = clipped(library)});
}

}  // namespace unknot::trace::lives
