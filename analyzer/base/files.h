#pragma once

#include <sys/stat.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace unknot {

using Path = std::filesystem::path;

// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  int get() const { return number_; }
  explicit operator bool() const { return number_ >= 0; }

 private:
  int number_;
};

// Opens a regular file for reading, without blocking on a pipe or touching a device. Sets errno on failure.
Descriptor open_regular(const Path& path);

uint64_t modification_time(const struct stat& status);  // in nanoseconds

uint64_t size_of(const Descriptor& file);

// Nothing if the file cannot be read (see errno), or has more than `limit` bytes (EFBIG).
std::optional<std::string> read_file(const Path& path, size_t limit = size_t{64} << 20);

// The file through decode_text(). Throws if that fails, calling it a `what`, such as "baseline".
std::string read_text_file(const Path& path, std::string_view what, size_t limit);

// Throws if `path` could not be written. Changes nothing.
void check_writable(const Path& path);

// Throws on failure.
void write_file(const Path& path, std::string_view content);
void write_all(const Descriptor& file, std::string_view content, const Path& name);

// Leaves either the old file or the whole new one, whenever the process is killed. Throws on failure.
void replace_file(const Path& path, std::string_view content);

// A folder that only its owner can enter, removed with all that it holds.
class TemporaryFolder {
 public:
  explicit TemporaryFolder(const Path& parent);
  TemporaryFolder();  // in $TMPDIR, or else /tmp
  ~TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  const Path& path() const { return path_; }

 private:
  Path path_;
};

}  // namespace unknot
