#include "runtime/trace/store.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "runtime/support/environment.h"
#include "runtime/support/system.h"
#include "runtime/support/table.h"

namespace unknot::trace::store {

constinit format::Header* header = nullptr;

namespace {

using format::Loss;
using support::system_call;

rlim_t soft_limit(int resource) {
  rlimit limit{RLIM_INFINITY, RLIM_INFINITY};
  system_call(SYS_prlimit64, 0, resource, 0, &limit);
  return limit.rlim_cur;
}

// A file that stays reachable when the program closes or reuses our descriptor.
class File {
 public:
  // Returns zero or a negated error number, as the other members do.
  long open(std::string_view folder, const char* name, int flags) {
    path_.clear() << folder << "/" << name;
    const long file = path_.was_cut() ? -ENAMETOOLONG : open_high(flags);
    if (file < 0) return file;
    struct stat status {};
    system_call(SYS_fstat, file, &status);
    device_ = status.st_dev;
    inode_ = status.st_ino;
    descriptor_ = static_cast<int>(file);
    return 0;
  }

  long write(uint64_t place, std::span<const iovec> parts) {
    long size = 0;
    for (const iovec& part : parts) size += static_cast<long>(part.iov_len);
    // Past this limit the kernel would send the program SIGXFSZ.
    if (place + size > soft_limit(RLIMIT_FSIZE)) return -EFBIG;
    const long file = descriptor();
    const long written =
        file < 0 ? file : system_call(SYS_pwritev, file, parts.data(), parts.size(), place, 0);
    return written < 0 ? written : written < size ? -ENOSPC : 0;
  }

  // Makes the file system commit the space now: a store into a mapped hole on a full disk is a SIGBUS.
  long fill_with_zeros(uint64_t place, size_t size) {
    static constinit std::array<char, format::block_size> zeros{};
    for (size_t done = 0; done < size; done += zeros.size()) {
      const iovec part{zeros.data(), std::min(zeros.size(), size - done)};
      if (const long error = write(place + done, {&part, 1})) return error;
    }
    return 0;
  }

  void* map(uint64_t place, size_t size) {
    // The kernel's pages may be larger than the format's.
    const size_t lead = place % arch::largest_page_size;
    auto* start = static_cast<char*>(support::mapping_or_null(system_call(
        SYS_mmap, 0, lead + size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor(), place - lead)));
    return start != nullptr ? start + lead : nullptr;
  }

  long descriptor() {
    int known = descriptor_.load();
    if (is_ours(known)) return known;
    const long again = open_high(0);
    if (again < 0) return again;
    const bool same_file = is_ours(again);
    if (same_file && descriptor_.compare_exchange_strong(known, static_cast<int>(again))) return again;
    system_call(SYS_close, again);
    return same_file ? known : -ESTALE;
  }

 private:
  bool is_ours(long file) const {
    struct stat status {};
    return system_call(SYS_fstat, file, &status) == 0 && status.st_dev == device_ && status.st_ino == inode_;
  }

  // Out of the way of the numbers that the program expects to get.
  long open_high(int flags) const {
    const long low = system_call(SYS_openat, AT_FDCWD, path_.c_str(), O_RDWR | O_CLOEXEC | O_NOFOLLOW | flags,
                                 S_IRUSR | S_IWUSR);
    if (low < 0) return low;
    const rlim_t top = std::min<rlim_t>(soft_limit(RLIMIT_NOFILE), 1024);
    const long high = system_call(SYS_fcntl, low, F_DUPFD_CLOEXEC, top - top / 8);
    system_call(SYS_close, low);
    return high;
  }

  support::Path path_;
  std::atomic<int> descriptor_ = 0;
  dev_t device_ = 0;
  ino_t inode_ = 0;
};

constinit File lanes;
constinit File chunks;
constinit support::Path trace_folder;
constinit bool is_root = false;
constinit uint64_t blank_until = 0;
constinit format::BirthId inherited_birth{};

bool map_header() {
  header = static_cast<format::Header*>(lanes.map(0, format::page_size));
  // The mapping keeps this lock until the process ends, which tells a reader that the trace is live.
  system_call(SYS_flock, lanes.descriptor(), LOCK_SH);
  return header != nullptr;
}

// `session` is "NUMBER" or "NUMBER:BIRTH". False if the folder holds no trace of that session.
bool join(std::string_view session) {
  const uint64_t number = support::take_number(session, 10);
  inherited_birth = static_cast<format::BirthId>(support::take_number(session, 10));
  if (lanes.open(folder(), format::lanes_file, 0) != 0) return false;
  format::Header found;
  if (system_call(SYS_pread64, lanes.descriptor(), &found, sizeof found, 0) != sizeof found ||
      found.signature != format::magic || found.format_version != format::version ||
      found.session != number) {
    system_call(SYS_close, lanes.descriptor());
    return false;
  }
  return chunks.open(folder(), format::chunks_file, 0) == 0 && map_header();
}

bool is_empty_folder(const char* path) {
  const long folder = system_call(SYS_openat, AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return false;
  constexpr long dot_and_dot_dot = 48;
  std::array<uint64_t, 64> entries{};
  const long size = system_call(SYS_getdents64, folder, entries.data(), sizeof entries);
  system_call(SYS_close, folder);
  return size >= 0 && size <= dot_and_dot_dot;
}

uint64_t size_limit() {
  const char* text = support::variable(format::size_limit_variable);
  if (text == nullptr) return format::default_size_limit;
  if (const uint64_t size = format::parse_size(text)) return size;
  support::complain({format::size_limit_variable, " is not a size such as 500M, and is ignored"});
  return format::default_size_limit;
}

long create() {
  long error = system_call(SYS_mkdirat, AT_FDCWD, trace_folder.c_str(), S_IRWXU);
  if (error == -EEXIST && is_empty_folder(trace_folder.c_str())) error = 0;
  if (error == 0) error = lanes.open(folder(), format::lanes_file, O_CREAT | O_EXCL);
  if (error == 0) error = chunks.open(folder(), format::chunks_file, O_CREAT | O_EXCL);
  if (error == 0) error = lanes.fill_with_zeros(0, format::page_size);
  if (error != 0) return error;
  format::Header fresh{.session = support::mix(support::now() * 65537 + support::process_id()),
                       .size_limit = size_limit()};
  const iovec part{&fresh, sizeof fresh};
  error = lanes.write(0, {&part, 1});
  return error != 0 ? error : map_header() ? 0 : -ENOMEM;
}

bool succeeded(long error) {
  if (error != 0) {
    header->write_error = static_cast<uint32_t>(-error);
    note_loss(Loss::write_failed);
  }
  return error == 0;
}

// After one of these losses the trace takes no more.
bool has_stopped() {
  constexpr uint32_t final_losses =
      raw(Loss::size_limit) | raw(Loss::write_failed) | raw(Loss::ids_exhausted) | raw(Loss::reader_stopped);
  return (header->losses & final_losses) != 0;
}

bool is_rolling() { return header->rolling.clock.load(std::memory_order_relaxed) != 0; }

// Returns the place, or zero when the trace may not grow.
uint64_t reserve(std::atomic<uint64_t>& reserved, size_t size) {
  if (has_stopped()) return 0;
  const uint64_t place = reserved.fetch_add(size);
  if (header->lanes_reserved + header->chunks_reserved <= header->size_limit) return place;
  note_loss(Loss::size_limit);
  return 0;
}

// Its place, or zero if there is none.
uint64_t take_spare_lane() {
  std::atomic<format::SpareLanes>& spare = header->rolling.spare_lanes;
  for (format::SpareLanes top = spare; top.first != 0;) {
    const uint64_t place = format::page_size + uint64_t{top.first - 1} * sizeof(format::Lane);
    uint32_t next = 0;
    if (system_call(SYS_pread64, lanes.descriptor(), &next, sizeof next,
                    place + offsetof(format::Lane, pid)) != sizeof next)
      return 0;
    if (spare.compare_exchange_strong(top, {next, top.changes + 1})) return place;
  }
  return 0;
}

uint64_t make_lanes(size_t size) {
  const uint64_t place = reserve(header->lanes_reserved, size);
  if (place == 0 || (place + size > blank_until && !succeeded(lanes.fill_with_zeros(place, size)))) return 0;
  uint64_t written = header->lanes_written;
  while (written < place + size && !header->lanes_written.compare_exchange_weak(written, place + size)) {
  }
  return place;
}

// All that the lane's unread chunks depend on was written before them, so the reader can always get there.
// Should it stop altogether, the program matters more than the trace. Naps are counted, and not time, since
// a shell may have suspended us both.
bool await_room_in_ring(const format::Lane& lane, uint16_t earlier) {
  constexpr timespec nap{0, 1'000'000};
  constexpr int most_naps = 5000;
  uint64_t progress = 0;
  for (int naps = 0; static_cast<uint16_t>(earlier - lane.chunks_read) >= format::ring_chunks; ++naps) {
    if (const uint64_t now = header->rolling.reader_progress; std::exchange(progress, now) != now) naps = 0;
    if (naps == most_naps || header->ending != format::Ending::unknown) note_loss(Loss::reader_stopped);
    if (header->losses != 0 && header->losses != raw(Loss::races_unchecked)) return false;
    system_call(SYS_nanosleep, &nap, 0);
  }
  return true;
}

// Where a lane's payload goes, and what the one after it is called. Zero if there is no room.
struct Destination {
  uint64_t place = 0;
  uint64_t next = 0;
};

Destination destination_in_ring(format::Lane& lane, uint16_t earlier) {
  if (lane.first_chunk == 0)
    lane.first_chunk = reserve(header->chunks_reserved, format::ring_chunks * format::block_size);
  if (has_stopped() || !await_room_in_ring(lane, earlier)) return {};
  return {format::place_in_ring(lane.first_chunk, earlier),
          header->rolling.clock.fetch_add(format::page_size)};
}

Destination destination_at_end(format::Lane& lane, format::Commit commit) {
  if (commit.place() == 0) lane.first_chunk = reserve(header->chunks_reserved, format::block_size);
  return {commit.place() != 0 ? commit.place() : lane.first_chunk.load(),
          reserve(header->chunks_reserved, format::block_size)};
}

}  // namespace

bool open() {
  const char* named = support::variable(format::trace_variable);
  if (named != nullptr && *named != '\0') {
    support::append_absolute(trace_folder, named);
    // A child that cannot reach its parent's trace stays silent: the parent's events show the gap.
    if (const char* session = support::variable(format::session_variable)) return join(session);
  } else {
    support::append_absolute(trace_folder, "unknot.");
    trace_folder << support::process_id() << ".trace";
  }
  long error = create();
  if (error == -EEXIST) {
    trace_folder << "." << support::process_id();
    support::complain({"the trace folder exists already and is left alone; recording to ", folder()});
    error = create();
  }
  if (error != 0) {
    support::complain({"cannot write a trace to ", folder(), ": ", strerrordesc_np(static_cast<int>(-error)),
                       "; the program runs unchecked"});
  }
  return is_root = error == 0;
}

std::string_view folder() { return trace_folder.view(); }
bool started_here() { return is_root; }
format::BirthId birth() { return inherited_birth; }
void note_loss(Loss loss) { header->losses |= raw(loss); }

void note_blank_lanes(size_t count) { blank_until = format::page_size + count * sizeof(format::Lane); }

std::span<format::Lane> add_lanes(size_t count) {
  // The reader can give back only the lanes that have been used.
  if (is_rolling()) count = 1;
  const size_t size = count * sizeof(format::Lane);
  uint64_t place = take_spare_lane();
  if (place == 0 && (place = make_lanes(size)) == 0) return {};
  auto* added = static_cast<format::Lane*>(lanes.map(place, size));
  if (added == nullptr) note_loss(Loss::no_memory);
  return {added, added != nullptr ? count : 0};
}

bool drain(format::Lane& lane, uint16_t earlier) {
  const format::Commit commit{lane.commit.load(std::memory_order_relaxed)};
  const auto [place, next] =
      is_rolling() ? destination_in_ring(lane, earlier) : destination_at_end(lane, commit);
  if (place == 0 || next == 0) return false;
  format::ChunkHeader chunk{next, format::checksum(lane.payload, next, commit.used()), commit.used(), 0};
  const std::array<iovec, 2> parts{{{&chunk, sizeof chunk}, {lane.payload.data(), lane.payload.size()}}};
  if (!succeeded(chunks.write(place, parts))) return false;
  lane.commit = format::Commit::at(next, 0).word;
  // A live reader must see that before any byte of the payload changes.
  std::atomic_thread_fence(std::memory_order_release);
  return true;
}

void* SharedPages::map(size_t segment, size_t size) {
  uint64_t place = header->shared_table[segment];
  if (place == 0) {
    const uint64_t fresh = reserve(header->chunks_reserved, size);
    if (fresh == 0 || !succeeded(chunks.fill_with_zeros(fresh, size))) return nullptr;
    if (header->shared_table[segment].compare_exchange_strong(place, fresh)) place = fresh;
  }
  return chunks.map(place, size);
}

}  // namespace unknot::trace::store
