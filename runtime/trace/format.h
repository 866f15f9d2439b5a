// The trace format, for its writer and its readers. docs/trace-format.md describes it in words.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace unknot::format {

constexpr uint32_t version = 2;  // each version has only added to the one before
constexpr std::array<char, 8> magic{'U', 'N', 'K', 'N', 'O', 'T', '\r', '\n'};
constexpr const char* lanes_file = "lanes";
constexpr const char* chunks_file = "chunks";

constexpr const char* trace_variable = "UNKNOT_TRACE";
constexpr const char* session_variable = "UNKNOT_SESSION";
constexpr const char* size_limit_variable = "UNKNOT_MAX_TRACE_SIZE";
constexpr const char* primitives_variable = "UNKNOT_PRIMITIVES";
constexpr const char* races_variable = "UNKNOT_RACES";
constexpr const char* race_modules_variable = "UNKNOT_RACE_MODULES";
constexpr uint64_t default_size_limit = uint64_t{4} << 30;

// Ids are unique in a trace, across its processes. Zero is "none".
enum class ProcessId : uint32_t { none };
enum class ThreadId : uint32_t { none };
enum class ModuleId : uint32_t { none };
enum class SiteId : uint32_t { none };
enum class BirthId : uint32_t { none };  // ties a `start` to the `create` that caused it
enum class ObjectId : uint32_t { none, scheduling /* orders the changes of priority */ };

template <typename Enum>
constexpr auto raw(Enum value) {
  return static_cast<std::underlying_type_t<Enum>>(value);
}

// Why events are missing. Bits of Header::losses.
enum class Loss : uint32_t {
  size_limit = 1,
  write_failed = 2,  // see Header::write_error
  no_memory = 4,
  handler_overflow = 8,
  ids_exhausted = 16,
  races_unchecked = 32,  // events are whole, but some threads were not checked for races
  reader_stopped = 64,   // a rolling trace was full, and nobody read it
};

// How the launcher saw the run end.
enum class Ending : uint32_t { unknown, exited, hang, timeout, interrupted };

// What the launcher saw of a process when it stopped the run.
enum class Sighting : uint32_t {
  unknown,
  running,
  gone,
  stuck,  // no thread can go on, and nothing outside can wake one
};

constexpr size_t page_size = 4096;
constexpr size_t shared_table_segments = 16;

enum class Answer : uint32_t { none, pending, unknown, plain, atomic };

// The race detector asks the launcher whether two conflicting moves are atomic ones. Only of use while
// the program runs.
struct Question {
  struct Place {
    uint64_t offset;
    std::array<char, 880> module;
  };

  std::atomic<uint32_t> server;  // the launcher's pid
  std::atomic<uint32_t> asker;   // the thread that may write the rest
  std::atomic<Answer> answer;    // also a futex
  uint64_t block_size;           // 0 if the data is not on the heap
  uint64_t offset_in_block;
  std::array<Place, 2> code;
  Place data;
};

// The top of a stack of lanes. Each has the next one's number in place of its pid.
struct alignas(8) SpareLanes {
  uint32_t first = 0;    // an index plus one
  uint32_t changes = 0;  // so that a lane which has gone and come back does not pass for no change
};

// In a rolling trace each lane has a ring of chunks, and overwrites those that the launcher has read.
struct Rolling {
  std::atomic<uint64_t> clock;  // gives the chunks their places, which are then only names; 0 in other traces
  std::atomic<SpareLanes> spare_lanes;  // of processes that have ended
  std::atomic<uint64_t> reader_progress;
};

// The start of the lanes file. Every traced process maps it.
struct Header {
  std::array<char, 8> signature = magic;
  uint32_t format_version = version;
  uint32_t launched_pid = 0;  // the launcher's child, which must appear in the trace
  uint64_t session = 0;       // random
  uint64_t size_limit = 0;
  std::atomic<uint64_t> lanes_reserved = page_size;  // bytes of each file that are spoken for
  std::atomic<uint64_t> chunks_reserved = page_size;
  std::atomic<uint64_t> lanes_written = page_size;  // the lanes file is at least this long
  std::atomic<uint32_t> losses = 0;
  std::atomic<uint32_t> write_error = 0;  // an errno value
  std::atomic<uint32_t> last_process = 0;
  std::atomic<uint32_t> last_thread = 0;
  std::atomic<uint32_t> last_module = 0;
  std::atomic<uint32_t> last_site = 0;
  std::atomic<uint32_t> last_birth = 0;
  std::atomic<uint32_t> last_object = raw(ObjectId::scheduling);
  std::atomic<uint32_t> scheduling_order = 0;
  std::atomic<Ending> ending = Ending::unknown;
  // Places in the chunks file of the table of process-shared objects, which only writers use.
  std::array<std::atomic<uint64_t>, shared_table_segments> shared_table{};
  std::array<char, 1024> launched_program{};
  std::atomic<uint64_t> ended_at = 0;  // by the launcher's clock
  Question question{};
  Rolling rolling{};
};
static_assert(sizeof(Header) == 3976);

constexpr size_t block_size = 32768;
constexpr size_t payload_size = block_size - 32;

// Where a lane stands. One word, so that a kill at any instant leaves it true.
struct Commit {
  uint64_t word = 0;

  static constexpr Commit at(uint64_t place, size_t used) { return {place / page_size << 16 | used}; }
  // The place in the chunks file that the buffer will go to; zero before the lane's first chunk.
  constexpr uint64_t place() const { return (word >> 16) * page_size; }
  constexpr size_t used() const { return word & 0xffff; }
};

// The newest events of a thread. When the thread has ended, another of its process may continue the lane.
struct Lane {
  std::atomic<uint64_t> commit;
  std::atomic<uint64_t> first_chunk;
  std::atomic<ProcessId> process;
  std::atomic<uint32_t> pid;
  std::atomic<uint16_t> overflowed;   // nonzero once an event had to be dropped
  std::atomic<uint16_t> chunks_read;  // in a rolling trace; wraps round
  std::atomic<Sighting> sighting;
  std::array<uint8_t, payload_size> payload;
};
static_assert(sizeof(Lane) == block_size);

constexpr size_t ring_chunks = 8;
constexpr uint64_t place_in_ring(uint64_t first_chunk, uint64_t chunk) {
  return first_chunk + chunk % ring_chunks * block_size;
}

// In the chunks file, before the payload of a lane that filled up.
struct ChunkHeader {
  uint64_t next;  // the place of the lane's next chunk, which is always further on
  uint64_t checksum;
  uint64_t used;
  uint64_t reserved;
};
static_assert(sizeof(ChunkHeader) + payload_size == block_size);

// Four interleaved Fletcher sums over the whole payload.
inline uint64_t checksum(const std::array<uint8_t, payload_size>& payload, uint64_t next, uint64_t used) {
  std::array<uint64_t, 4> sums{next, used, 1, 1};
  std::array<uint64_t, 4> sums_of_sums{};
  for (size_t at = 0; at < payload_size; at += sizeof sums) {
    for (size_t i = 0; i < 4; ++i) {
      uint64_t word = 0;
      std::memcpy(&word, &payload[at + 8 * i], 8);
      sums_of_sums[i] += sums[i] += word;
    }
  }
  uint64_t result = 0;
  for (size_t i = 0; i < 4; ++i) result = ((result + sums[i]) * 0x9e3779b97f4a7c15 + sums_of_sums[i]) * 31;
  return result;
}

// "200", "64K", "1.5G" or "10 MiB", in either case. Zero if the text is no such size.
constexpr uint64_t parse_size(std::string_view text) {
  uint64_t digits = 0;
  uint64_t divisor = 0;
  for (; !text.empty() && digits < uint64_t{1} << 50; text.remove_prefix(1)) {
    if (text[0] == '.' && divisor == 0) {
      divisor = 1;
    } else if (text[0] >= '0' && text[0] <= '9' && divisor < 1000000) {
      digits = digits * 10 + (text[0] - '0');
      divisor *= 10;
    } else {
      break;
    }
  }
  const auto take = [&text](char letter) {
    const bool there = !text.empty() && (text[0] | 0x20) == letter;
    text.remove_prefix(there ? 1 : 0);
    return there;
  };
  if (text.starts_with(' ')) text.remove_prefix(1);
  const int shift = take('k') ? 10 : take('m') ? 20 : take('g') ? 30 : take('t') ? 40 : 0;
  if (shift != 0) take('i');
  take('b');
  if (!text.empty() || digits >= uint64_t{1} << (62 - shift)) return 0;
  return (digits << shift) / (divisor != 0 ? divisor : 1);
}

}  // namespace unknot::format
