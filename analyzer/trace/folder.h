// The files of a trace that unknot recorded, which may still be growing.
#pragma once

#include <span>
#include <vector>

#include "analyzer/base/files.h"
#include "runtime/trace/format.h"

namespace unknot::trace {

// When something was written. The places of chunks serve as the clock: they are handed out in rising
// order to all lanes, each at the moment at which its lane begins the block.
struct Period {
  uint64_t from = 0;
  uint64_t until = 0;
};

class Folder {
 public:
  enum class Access { read, annotate };

  // Throws if this is no trace, or one of a later version.
  explicit Folder(Path path, Access access = Access::read);
  ~Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;

  // Makes an empty trace in a new or empty folder. Throws on failure.
  static void create(const Path& path, uint64_t size_limit, bool is_rolling = false);

  // Whether the folder holds a trace and nothing else.
  static bool holds_only_a_trace(const Path& path);

  const Path& path() const { return path_; }
  bool is_writable() const { return access_ == Access::annotate; }

  bool is_rolling() const { return is_rolling_; }

  // What a Period would have for this moment.
  uint64_t clock() const { return is_rolling_ ? header().rolling.clock : header().chunks_reserved; }

  // These change under the reader's feet, and are writable only with Access::annotate. A reference lasts
  // until the next look_again().
  format::Header& header() const;
  format::Lane& lane(size_t index) const;
  size_t lane_count() const;

  // Takes in lanes that have been added.
  void look_again();

  // Whether a traced process is alive.
  bool is_live() const;

  // Whether the lanes file is shorter than it was written.
  bool is_cut_off() const { return is_cut_off_; }

  // Returns the place of the lane's next chunk, or zero if the file ends before this one does. Throws if
  // the chunk is damaged.
  uint64_t read_chunk(uint64_t place, std::vector<uint8_t>& payload) const;

  // In a rolling trace: empties the lane, and lets a new thread of any process have it.
  void offer_lane(size_t index) const;

  uint64_t chunk_bytes() const { return size_of(chunks_); }

  [[noreturn]] void fail_as_damaged(std::string_view how) const;

 private:
  Path path_;
  Access access_;
  Descriptor lanes_;
  Descriptor chunks_;
  std::span<std::byte> mapping_;
  bool is_cut_off_ = false;
  bool is_rolling_ = false;
};

// Reads one lane's bytes in order: its chunks, and then what is still in its buffer.
class LaneReader {
 public:
  LaneReader(const Folder& folder, size_t index) : folder_(&folder), index_(index) {}

  size_t index() const { return index_; }
  const format::Lane& lane() const { return folder_->lane(index_); }

  // Moves the end of what will be read up to what the lane has now. False if that is nothing new.
  bool look_again();

  // The next run of whole records, valid until the next call. Empty at the end.
  std::span<const uint8_t> next();

  // Of the last run.
  Period period() const { return period_; }
  // The runs to come were written after this time.
  uint64_t place() const { return place_; }
  bool has_chunks_left() const { return !is_cut_off_ && place_ != end_.place(); }

  // In a rolling trace: lets the writer overwrite the chunks that have been read.
  void give_chunks_back() const;

  // Whether next() has given all that the lane's threads have done.
  bool is_current() const;
  bool has_more() const;

  bool is_cut_off() const { return is_cut_off_; }

 private:
  const Folder* folder_;
  size_t index_;
  format::Commit end_;
  uint64_t looked_at_ = 0;
  Period period_;
  uint64_t chunks_read_ = 0;
  uint64_t place_ = 0;  // of the block being read, as in Commit
  size_t given_ = 0;    // bytes of that block
  std::vector<uint8_t> bytes_;
  bool is_cut_off_ = false;
};

}  // namespace unknot::trace
