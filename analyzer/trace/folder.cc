#include "analyzer/trace/folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <random>

#include "analyzer/base/error.h"

namespace unknot::trace {

using format::Commit;
using format::Header;

Folder::Folder(Path path, Access access) : path_(std::move(path)), access_(access) {
  const Path lanes = path_ / format::lanes_file;
  lanes_ = access == Access::read ? open_regular(lanes) : Descriptor(open(lanes.c_str(), O_RDWR | O_CLOEXEC));
  if (!lanes_ && errno == ENOENT)
    throw Error("{} is not a trace: it has no file '{}'", path_.string(), format::lanes_file);
  if (!lanes_) throw Error("cannot read {}: {}", lanes.string(), std::strerror(errno));
  Header first{.signature = {}};
  const ssize_t got = pread(lanes_.get(), &first, sizeof first, 0);
  if (first.signature != format::magic) {
    throw Error("{} is not a trace: '{}' does not begin as one does", path_.string(), format::lanes_file);
  }
  if (got != sizeof first) fail_as_damaged("its header is cut short");
  if (first.format_version == 0 || first.format_version > format::version) {
    throw Error("{} has trace format {}, and this unknot reads formats 1 to {}", path_.string(),
                first.format_version, format::version);
  }
  is_rolling_ = first.rolling.clock != 0;
  if (is_rolling_ && access == Access::read) {
    throw Error("{} is a rolling trace, which only the run that writes it can read", path_.string());
  }
  chunks_ = open_regular(path_ / format::chunks_file);
  if (!chunks_ && errno != ENOENT)
    throw Error("cannot read {}: {}", (path_ / format::chunks_file).string(), std::strerror(errno));
  look_again();
}

Folder::~Folder() { munmap(mapping_.data(), mapping_.size()); }

void Folder::create(const Path& path, uint64_t size_limit, bool is_rolling) {
  const auto fail = [&] {
    throw Error("cannot write a trace to {}: {}", path.string(), std::strerror(errno));
  };
  if (mkdir(path.c_str(), S_IRWXU) != 0 && errno != EEXIST) fail();
  const auto make = [&](const char* name) {
    Descriptor file(open((path / name).c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
    if (!file) fail();
    return file;
  };
  const Descriptor lanes = make(format::lanes_file);
  make(format::chunks_file);
  std::random_device random;
  alignas(Header) std::array<std::byte, format::page_size> page{};
  auto* header =
      new (page.data()) Header{.session = uint64_t{random()} << 32 | random(), .size_limit = size_limit};
  if (is_rolling) header->rolling.clock = format::page_size;
  // Past this limit a write would end us with SIGXFSZ.
  errno = EFBIG;
  if (rlimit limit{}; getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < page.size()) fail();
  errno = ENOSPC;  // what a short write means
  if (write(lanes.get(), page.data(), page.size()) != static_cast<ssize_t>(page.size())) fail();
}

bool Folder::holds_only_a_trace(const Path& path) {
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(path, error)) {
    if (entry.path().filename() != format::lanes_file && entry.path().filename() != format::chunks_file)
      return false;
  }
  const Descriptor lanes = open_regular(path / format::lanes_file);
  std::array<char, format::magic.size()> signature{};
  return lanes && read(lanes.get(), signature.data(), signature.size()) > 0 && signature == format::magic;
}

Header& Folder::header() const { return *reinterpret_cast<Header*>(mapping_.data()); }

format::Lane& Folder::lane(size_t index) const {
  return reinterpret_cast<format::Lane*>(mapping_.data() + format::page_size)[index];
}

size_t Folder::lane_count() const {
  return (std::max(mapping_.size(), format::page_size) - format::page_size) / sizeof(format::Lane);
}

void Folder::look_again() {
  const size_t size = std::max<size_t>(size_of(lanes_), sizeof(Header));
  if (size != mapping_.size()) {
    void* start = mmap(nullptr, size, access_ == Access::read ? PROT_READ : PROT_READ | PROT_WRITE,
                       MAP_SHARED, lanes_.get(), 0);
    if (start == MAP_FAILED) throw Error("cannot map {}: {}", path_.string(), std::strerror(errno));
    if (size < mapping_.size()) fail_as_damaged("it shrank while it was being read");
    munmap(mapping_.data(), mapping_.size());
    mapping_ = {static_cast<std::byte*>(start), size};
  }
  const uint64_t written = header().lanes_written;
  is_cut_off_ = written > size_of(lanes_);
}

bool Folder::is_live() const {
  if (flock(lanes_.get(), LOCK_EX | LOCK_NB) != 0) return errno == EWOULDBLOCK;
  flock(lanes_.get(), LOCK_UN);
  return false;
}

uint64_t Folder::read_chunk(uint64_t place, std::vector<uint8_t>& payload) const {
  struct Chunk {
    format::ChunkHeader header;
    std::array<uint8_t, format::payload_size> payload;
  } chunk;
  if (place > INT64_MAX / 2) fail_as_damaged("a lane points outside the file");
  if (pread(chunks_.get(), &chunk, sizeof chunk, static_cast<off_t>(place)) != sizeof chunk) return 0;
  const auto& [next, checksum, used, reserved] = chunk.header;
  if (next == 0 || used > format::payload_size || checksum != format::checksum(chunk.payload, next, used)) {
    fail_as_damaged(fmt::format("the chunk at byte {} fails its checksum", place));
  }
  payload.assign(chunk.payload.begin(), chunk.payload.begin() + static_cast<long>(used));
  return next;
}

void Folder::offer_lane(size_t index) const {
  format::Lane& offered = lane(index);
  offered.commit = 0;
  offered.chunks_read = 0;
  offered.process = format::ProcessId::none;
  offered.sighting = format::Sighting::unknown;
  std::atomic<format::SpareLanes>& spare = header().rolling.spare_lanes;
  format::SpareLanes top = spare;
  do {
    offered.pid = top.first;
  } while (!spare.compare_exchange_weak(top, {static_cast<uint32_t>(index + 1), top.changes + 1}));
}

void Folder::fail_as_damaged(std::string_view how) const {
  throw Error("the trace {} is damaged: {}", path_.string(), how);
}

bool LaneReader::look_again() {
  const Commit now{lane().commit};
  if (now.used() > format::payload_size) folder_->fail_as_damaged("a lane claims more bytes than it holds");
  looked_at_ = folder_->clock();
  return std::exchange(end_, now).word != now.word;
}

std::span<const uint8_t> LaneReader::next() {
  while (!is_cut_off_) {
    if (place_ == end_.place()) {
      if (given_ >= end_.used()) return {};
      bytes_.assign(lane().payload.data() + given_, lane().payload.data() + end_.used());
      std::atomic_thread_fence(std::memory_order_acquire);
      if (Commit{lane().commit}.place() == place_) {
        given_ = end_.used();
        period_ = {place_, looked_at_};
        return bytes_;
      }
      look_again();  // drained while we copied
      continue;
    }
    if (place_ > end_.place()) folder_->fail_as_damaged("a lane's chunks do not lead to its buffer");
    const uint64_t in_file = folder_->is_rolling() ? format::place_in_ring(lane().first_chunk, chunks_read_)
                             : place_ != 0         ? place_
                                                   : lane().first_chunk.load();
    period_ = {place_, folder_->read_chunk(in_file, bytes_)};
    place_ = period_.until;
    is_cut_off_ = place_ == 0;
    if (!is_cut_off_ && place_ <= period_.from)
      folder_->fail_as_damaged("a lane's chunks go round in a circle");
    ++chunks_read_;
    const size_t known = std::exchange(given_, 0);
    if (!is_cut_off_ && known < bytes_.size()) return std::span(bytes_).subspan(known);
  }
  return {};
}

void LaneReader::give_chunks_back() const {
  if (!folder_->is_rolling() || lane().chunks_read == static_cast<uint16_t>(chunks_read_)) return;
  folder_->lane(index_).chunks_read = static_cast<uint16_t>(chunks_read_);
  ++folder_->header().rolling.reader_progress;
}

bool LaneReader::has_more() const { return !is_cut_off_ && lane().commit != Commit::at(place_, given_).word; }

bool LaneReader::is_current() const { return !is_cut_off_ && lane().overflowed == 0 && !has_more(); }

}  // namespace unknot::trace
