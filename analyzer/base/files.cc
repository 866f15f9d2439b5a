#include "analyzer/base/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include "analyzer/base/error.h"
#include "analyzer/base/text.h"

namespace unknot {
namespace {

[[noreturn]] void fail_to_write(const Path& path) {
  throw Error("cannot write {}: {}", path.string(), std::strerror(errno));
}

Path usual_parent() {
  const char* named = std::getenv("TMPDIR");
  return named != nullptr && *named != '\0' ? named : "/tmp";
}

}  // namespace

Descriptor::~Descriptor() {
  const int before = errno;
  if (number_ >= 0) close(number_);
  errno = before;
}

Descriptor open_regular(const Path& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return Descriptor();
  if (!S_ISREG(status.st_mode)) {
    errno = S_ISDIR(status.st_mode) ? EISDIR : ESPIPE;
    return Descriptor();
  }
  return Descriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
}

uint64_t modification_time(const struct stat& status) {
  return status.st_mtim.tv_sec * uint64_t{1'000'000'000} + status.st_mtim.tv_nsec;
}

uint64_t size_of(const Descriptor& file) {
  struct stat status {};
  return fstat(file.get(), &status) == 0 ? status.st_size : 0;
}

std::optional<std::string> read_file(const Path& path, size_t limit) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) return std::nullopt;
  const bool fits = size_of(file) <= limit;
  std::string content;
  for (std::array<char, 16384> buffer; fits && content.size() <= limit;) {
    const ssize_t got = read(file.get(), buffer.data(), buffer.size());
    if (got < 0) return std::nullopt;
    if (got == 0) return content;
    content.append(buffer.data(), got);
  }
  errno = EFBIG;
  return std::nullopt;
}

std::string read_text_file(const Path& path, std::string_view what, size_t limit) {
  std::optional<std::string> content = read_file(path, limit);
  if (!content && errno == EFBIG)
    throw Error("{} is larger than the {} MiB that a {} may be", path.string(), limit >> 20, what);
  if (!content) throw Error("cannot read the {} {}: {}", what, path.string(), std::strerror(errno));
  try {
    return decode_text(std::move(*content));
  } catch (const Error& error) {
    throw Error("{}: {}", path.string(), error.what());
  }
}

void check_writable(const Path& path) {
  struct stat status {};
  const bool exists = stat(path.c_str(), &status) == 0;
  if (exists && S_ISDIR(status.st_mode)) {
    errno = EISDIR;
    fail_to_write(path);
  }
  const Path folder = path.has_parent_path() ? path.parent_path() / "" : ".";
  if (access(exists ? path.c_str() : folder.c_str(), W_OK) != 0) fail_to_write(path);
}

void write_file(const Path& path, std::string_view content) {
  const Descriptor file(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  if (!file) fail_to_write(path);
  write_all(file, content, path);
}

void write_all(const Descriptor& file, std::string_view content, const Path& name) {
  while (!content.empty()) {
    const ssize_t written = write(file.get(), content.data(), content.size());
    if (written < 0) fail_to_write(name);
    content.remove_prefix(written);
  }
}

void replace_file(const Path& path, std::string_view content) {
  const Path draft = path.native() + ".new";
  write_file(draft, content);
  if (rename(draft.c_str(), path.c_str()) != 0) fail_to_write(path);
}

TemporaryFolder::TemporaryFolder() : TemporaryFolder(usual_parent()) {}

TemporaryFolder::TemporaryFolder(const Path& parent) {
  std::string name = std::filesystem::absolute(parent / "unknot-XXXXXX");
  if (mkdtemp(name.data()) == nullptr)
    throw Error("cannot make a folder in {}: {}", parent.string(), std::strerror(errno));
  path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace unknot
