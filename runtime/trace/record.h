// The records in a lane and their encoding. docs/trace-format.md says which fields each one uses.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "runtime/trace/format.h"

namespace unknot::format {

// The numbers are part of the format: add at the end.
enum class Op : uint8_t {
  process = 1,
  module,
  site,
  start,
  finish,
  create,
  created,
  join,
  detach,
  cancel,
  name,
  reap,
  exit,
  schedule,
  declare,
  destroy,
  block,
  acquire,
  give_up,
  release,
  wait,
  wake,
  signal,
  arrive,
  depart,
  fault,
  await,
  unseen,
  read,  // these two come only from other tools' traces
  write,
  race,
  patched,
  step,  // of a controlled schedule
  limit_,
};

enum class ObjectType : uint8_t {
  mutex,
  spinlock,
  rwlock,
  semaphore,
  condition,
  barrier,
  once,
  futex,
  memory,
  limit_
};

// A set of the bits of an enum.
template <typename Bit>
class Set {
 public:
  constexpr Set() = default;
  constexpr Set(Bit bit) : bits_(raw(bit)) {}
  static constexpr Set of(uint32_t bits) { return Set(static_cast<Bit>(bits)); }

  constexpr uint32_t bits() const { return bits_; }
  constexpr bool has(Set any) const { return (bits_ & any.bits_) != 0; }
  constexpr Set operator|(Set other) const { return of(bits_ | other.bits_); }
  constexpr Set operator&(Set other) const { return of(bits_ & other.bits_); }
  constexpr Set with(Bit bit, bool wanted) const { return wanted ? *this | bit : *this; }
  constexpr bool operator==(const Set&) const = default;

 private:
  std::underlying_type_t<Bit> bits_ = 0;
};

enum class Flag : uint16_t {
  remembered = 1,  // an `acquire` that short records may refer to
  observes = 2,    // comes after the events before `order`, and takes no number of its own
  visits = 4,      // observes, and the holder's `release` will await it
  shared = 8,      // for reading
  tried = 16,      // would have failed rather than wait; a `race` that was guessed to be none
  timed = 32,      // has a deadline
  all = 64,        // a broadcast
  failed = 128,    // timed out, refused, or ended by a signal
  cancelled = 256,
  busy = 512,        // destroyed while glibc saw it in use; a priority denied for lack of privilege
  requested = 1024,  // a change of priority that is about to be tried; a `destroy` by an init call
  resumed = 2048,    // the mutex is taken again at the end of a condition wait
  detached = 4096,   // a thread that is created detached
};
using Flags = Set<Flag>;
constexpr Flags operator|(Flag a, Flag b) { return Flags(a) | b; }

enum class Trait : uint16_t {
  recursive = 1,
  checks_errors = 2,
  robust = 4,
  inherits = 8,
  ceiling = 16,
  process_shared = 32,
  prefers_writers = 64,
  found_locked = 128,  // by a call that the trace does not have, such as one before a fork
  initialised = 256,   // declared by an init call rather than by first use
  annotated = 512,     // made known through <unknot/annotate.h>
};
using Traits = Set<Trait>;

// What a thread does in one step of a controlled schedule. The numbers are part of the format.
enum class Action : uint8_t {
  start,
  resume,  // after a wait
  lock,    // or a join: it waits for as long as it takes, and alone
  lock_shared_or_timed,
  try_lock,
  unlock,  // or a post
  wait,
  signal,
  meet,
  change,  // an object is made or destroyed, a priority set, a thread cancelled
  create,
  finish,
  exit,
  read,
  write,
  update,  // atomically
  touch,   // memory, in a library function
  buffer,  // a store that goes to the store buffer
  stored,  // no step: the value that the last store left
  drain,
  fence,
  breathe,  // it has computed for a while
  sleep,
  yield,
  read_clock,
  print,
  call,
  wake_spuriously,
  stay_away,  // from a marked section
  request,
  enter,
  leave,
  limit_,
};

// How a thread came to be.
enum class Origin : uint8_t { unknown, thread, fork, exec, spawn, limit_ };

// A broken rule that only the process itself can see.
enum class Fault : uint8_t {
  unlock_unlocked,
  unlock_refused,
  wait_without_mutex,
  wait_refused,
  use_after_destroy,
  relock_refused,
  joined_twice,
  join_refused,
  limit_,
};

// Synchronization that the recorder knows it will miss.
enum class Unseen : uint8_t { deep_binding, own_namespace, system_v_semaphores, limit_ };

// Why a module, or a function in it, is not patched.
enum class Refusal : uint8_t {
  none,
  excluded,
  no_decoder,
  no_room,
  not_writable,
  no_tables,
  already_running,
  sanitizer,
  odd_tables,
  not_all_code,
  unmovable_instruction,
  limit_,
};

// The text of a `race` record.
struct RaceDetails {
  enum Deed : uint32_t { reads, writes, frees };
  static constexpr uint32_t unknown_locks = UINT32_MAX;

  struct Side {
    uint64_t size = 0;  // zero if unknown
    Deed deed = reads;
    uint32_t lock_count = 0;
    std::array<ObjectId, 3> locks{};  // the innermost, as far as they are not `none`
    uint32_t shared_locks = 0;        // a bit for each of those that is held for reading
  };

  Side later;
  Side earlier;
  SiteId earlier_site{};
  // The memory is in a module, on a stack or in a block of the heap, if any of that is known. On a
  // stack, the block is a frame and the offset counts down from its top.
  ModuleId module{};
  ThreadId stack_of{};
  SiteId block_site{};
  ThreadId block_thread{};
  uint32_t reserved = 0;
  uint64_t block_offset = 0;
  uint64_t block_size = 0;
};
static_assert(sizeof(RaceDetails) == 104);

// A thread's scheduling. Each part of a change may be `unchanged`.
struct Scheduling {
  static constexpr uint8_t unchanged = 0xff;
  static constexpr int nice_bias = 20;

  uint8_t policy = unchanged;
  uint8_t priority = unchanged;
  uint8_t biased_nice = unchanged;

  constexpr uint64_t pack() const { return policy | priority << 8 | biased_nice << 16; }
  static constexpr Scheduling unpack(uint64_t word) {
    return {static_cast<uint8_t>(word), static_cast<uint8_t>(word >> 8), static_cast<uint8_t>(word >> 16)};
  }
};

struct Record {
  Op op{};
  Flags flags{};
  ObjectId object{};
  SiteId site{};
  uint32_t order = 0;
  uint64_t time = 0;  // nanoseconds of CLOCK_MONOTONIC
  uint32_t peer = 0;  // the id of a thread, module or process
  uint64_t value = 0;
  uint64_t extra = 0;
  uint32_t kind = 0;  // an ObjectType with its Traits, an Origin, a Fault or an Unseen
  std::string_view text{};
};

constexpr uint32_t pack_kind(ObjectType type, Traits traits) { return raw(type) | traits.bits() << 4; }

constexpr size_t longest_text = 4400;
constexpr size_t longest_record_without_text = 80;

// One byte stands for the acquisition or release of a lock that the lane has just acquired, when
// nobody else has used it since. Writer and reader keep the same table of such locks.
constexpr uint8_t short_acquire = 0x80;
constexpr uint8_t short_release = 0xc0;
constexpr size_t remembered_locks = 64;
constexpr size_t slot_of(ObjectId object) { return raw(object) % remembered_locks; }

// This byte plus a site's slot, an object and its number stand for an acquisition with no flag but
// `remembered`. The site is that of the lane's last remembered acquisition whose site has this slot.
constexpr uint8_t brief_acquire = 0x40;
constexpr size_t remembered_sites = 64;
constexpr size_t slot_of(SiteId site) { return raw(site) % remembered_sites; }
constexpr size_t longest_brief_acquire = 11;
static_assert(raw(Op::limit_) <= brief_acquire && brief_acquire + remembered_sites == short_acquire);

inline uint8_t* put_number(uint8_t* out, uint64_t number) {
  for (; number >= 0x80; number >>= 7) *out++ = static_cast<uint8_t>(number | 0x80);
  *out++ = static_cast<uint8_t>(number);
  return out;
}

// Returns null if the number does not end before `end`.
inline const uint8_t* get_number(const uint8_t* in, const uint8_t* end, uint64_t& number) {
  if (in < end && *in < 0x80) {
    number = *in;
    return in + 1;
  }
  number = 0;
  for (int shift = 0; in < end && shift < 64; shift += 7) {
    const uint8_t byte = *in++;
    number |= uint64_t{byte & 0x7fU} << shift;
    if (byte < 0x80) return in;
  }
  return nullptr;
}

// Returns null if the bytes at `in`, which begin one, are not a whole one.
inline const uint8_t* decode_brief(const uint8_t* in, const uint8_t* end, ObjectId& object, uint32_t& order) {
  std::array<uint64_t, 2> fields{};
  in = get_number(in + 1, end, fields[0]);
  if (in != nullptr) in = get_number(in, end, fields[1]);
  object = static_cast<ObjectId>(fields[0]);
  order = static_cast<uint32_t>(fields[1]);
  return (fields[0] | fields[1]) >> 32 == 0 && object > ObjectId::scheduling ? in : nullptr;
}

// A record is its op, a mask of the fields that are not zero, and those fields.
constexpr size_t field_count = 10;

[[gnu::always_inline]] inline uint8_t* encode(uint8_t* out, const Record& record) {
  const std::array<uint64_t, field_count> fields{
      record.flags.bits(), raw(record.object), raw(record.site), record.order, record.time,
      record.peer,         record.value,       record.extra,     record.kind,  record.text.size()};
  uint64_t mask = 0;
#pragma GCC unroll 10
  for (size_t i = 0; i < field_count; ++i) mask |= uint64_t{fields[i] != 0} << i;
  *out++ = raw(record.op);
  out = put_number(out, mask);
#pragma GCC unroll 10
  for (const uint64_t field : fields) {
    if (field != 0) out = put_number(out, field);
  }
  if (!record.text.empty()) std::memcpy(out, record.text.data(), record.text.size());
  return out + record.text.size();
}

// Returns the end of the record, or null if the bytes are not one. The text points into the input.
inline const uint8_t* decode(const uint8_t* in, const uint8_t* end, Record& record) {
  const uint8_t op = *in++;
  uint64_t mask = 0;
  in = get_number(in, end, mask);
  if (in == nullptr || op == 0 || op >= raw(Op::limit_) || mask >> field_count != 0) return nullptr;
  std::array<uint64_t, field_count> fields{};
  for (; mask != 0; mask &= mask - 1) {
    in = get_number(in, end, fields[__builtin_ctzll(mask)]);
    if (in == nullptr) return nullptr;
  }
  const auto& [flags, object, site, order, time, peer, value, extra, kind, length] = fields;
  if (length > static_cast<uint64_t>(end - in) || (flags | object | site | order | peer | kind) >> 32 != 0) {
    return nullptr;
  }
  record = {static_cast<Op>(op),
            Flags::of(flags),
            static_cast<ObjectId>(object),
            static_cast<SiteId>(site),
            static_cast<uint32_t>(order),
            time,
            static_cast<uint32_t>(peer),
            value,
            extra,
            static_cast<uint32_t>(kind),
            {reinterpret_cast<const char*>(in), length}};
  return in + length;
}

}  // namespace unknot::format
