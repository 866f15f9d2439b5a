// What every reader gives: events in an order in which they could have happened, and a catalog of the
// things that they mention.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>

#include "analyzer/base/files.h"
#include "analyzer/base/ids.h"
#include "runtime/trace/record.h"

namespace unknot {

using format::Flag;
using format::Flags;
using format::ObjectType;
using format::Op;
using format::Origin;
using format::Sighting;
using format::Trait;
using format::Traits;

namespace trace {

// The fields mean what those of format::Record do.
struct Event {
  Op op{};
  uint8_t kind = 0;
  Flags flags{};
  ThreadId thread{};
  ObjectId object{};
  SiteId site{};
  ThreadId peer{};
  Nanoseconds time = 0;
  uint64_t value = 0;
  uint64_t extra = 0;
};

struct Process {
  pid_t pid = 0;
  uint64_t pid_namespace = 0;
  Origin origin{};
  std::string program{};
  Sighting sighting{};
};

struct Thread {
  uint32_t number = 0;  // in order of creation, from 0
  ProcessId process{};
  pid_t tid = 0;
  std::string name{};   // the program's own
  std::string label{};  // what another tool's trace calls it
};

struct Object {
  uint64_t address = 0;
  uint32_t count = 0;  // a semaphore's first value, a barrier's parties, a mutex's ceiling
  ObjectType type{};
  bool is_recalled = false;  // it had been forgotten, so the first pass knows nothing under this id
  Traits traits{};
  SiteId site{};  // of its init call or first use
  ProcessId process{};
  ModuleId module{};  // if it is a static variable
};

struct Module {
  std::string path;
  std::string build_id;
  uint64_t bias = 0;
  uint64_t file_size = 0;
  Nanoseconds modified = 0;
};

struct ReturnAddress {
  ModuleId module;
  uint64_t offset;  // the module's own address for it
};

struct Site {
  std::vector<ReturnAddress> stack{};
  std::string label{};  // what another tool's trace calls it
};

// A call of exec or posix_spawn that did not fail.
struct Launch {
  std::string program;
  pid_t pid = 0;
  pid_t started_as = 0;  // the pid of the traced process that took it up
};

struct Race {
  struct Side {
    ThreadId thread{};
    SiteId site{};
    format::RaceDetails::Deed deed{};
    uint64_t size = 0;
    std::optional<uint32_t> lock_count;
    std::vector<ObjectId> locks;
    std::vector<ObjectId> read_locks;  // those of them that are held for reading
  };

  ObjectId memory{};
  Side earlier;
  Side later;
  bool is_guess = false;  // the recorder took the two for an atomic store and load
};

// Where an object of type `memory` lies, if it is in no module. On a stack its block is a frame, its site
// is in that frame's function, and the offset counts down from the top.
struct Dwelling {
  ThreadId stack_of{};
  ThreadId allocator{};
  uint64_t offset = 0;
  uint64_t block_size = 0;
};

// What came of patching a module for the race detector.
struct Patch {
  ModuleId module{};
  format::Refusal refusal{};
  uint64_t hooked = 0;
  uint64_t accesses = 0;
  uint64_t code_bytes = 0;
  uint64_t unlisted_bytes = 0;
  uint64_t refused_count = 0;
  std::vector<std::pair<uint64_t, format::Refusal>> refused{};  // functions
};

struct Catalog {
  IdVector<ProcessId, Process> processes;
  IdVector<ThreadId, Thread> threads;
  IdVector<ObjectId, Object> objects;
  IdVector<ModuleId, Module> modules;
  IdVector<SiteId, Site> sites;
  std::unordered_map<ObjectId, std::string> object_names;  // given by the program
  std::map<uint64_t, Launch> launches;                     // by birth
  std::map<format::Unseen, std::string> unseen;
  std::vector<Race> races;
  std::unordered_map<ObjectId, Dwelling> dwellings;
  std::map<std::pair<ProcessId, uint64_t>, ObjectId> touched;  // the static variables that steps mention
  std::vector<Patch> patches;
  bool has_memory_events = false;
  bool is_foreign = false;  // from another tool: it has labels in place of stacks
};

class Source {
 public:
  virtual ~Source() = default;

  // The next events, valid until the next call. Empty when there are no more for now.
  virtual std::span<const Event> read() = 0;

  // Another pass from the start, with the same ids. An object that was forgotten gets a new one.
  virtual std::unique_ptr<Source> reread() = 0;

  // The objects that no event will mention again, once so many have come that it pays to look for them.
  virtual std::optional<ObjectSet> find_dead() { return std::nullopt; }
  // Lets other objects have the ids of some of those. `work` is how much else the caller went through for
  // it, and puts the next time off.
  virtual void forget(const ObjectSet& /*objects*/, size_t /*work*/) {}
  // After a further pass whose model takes the first one's place: no object is `is_recalled` any more.
  virtual void keep_recalled() {}

  virtual const Catalog& catalog() const = 0;

  // Whether the thread has done nothing since the last of its events that was read.
  virtual bool is_current(ThreadId /*thread*/) const { return true; }

  // Why events are missing, in words.
  virtual std::vector<std::string> gaps() const { return {}; }

  // From 0 to 1.
  virtual double share_read() const = 0;
};

// Called often during a long step, with its name and a way to ask how far it has got.
using Progress = std::function<void(std::string_view step, const std::function<double()>& share)>;

}  // namespace trace
}  // namespace unknot
