#include "analyzer/grade/input/download.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "analyzer/grade/input/kinds.h"

namespace unknot::grade {
namespace {

namespace fs = std::filesystem;

constexpr size_t most_entries = 2'000'000;
constexpr uint64_t most_bytes = uint64_t{32} << 30;
constexpr uint64_t too_large = UINT64_MAX / 2;

// A folder that holds nothing but junk is still a student's.
std::optional<Entry> without_junk(Entry entry) {
  if (!is_junk(entry.name)) return entry;
  while (is_junk(entry.name)) entry.name = std::string(parent_of(entry.name));
  return entry.name.empty() ? std::nullopt : std::optional(Entry{entry.name, File::Kind::folder});
}

}  // namespace

Download::Download(const Path& path, const std::vector<Path>& excluded, bool may_be_class) {
  std::error_code error;
  path_ = fs::canonical(path, error);
  if (!error && is_directory(path_)) {
    folder_ = path_;
    for (const fs::directory_entry& entry : fs::directory_iterator(path_, error))
      may_be_class &= !is_code(entry.path().native());
  }
  if (error) throw Error("cannot read {}: {}", path.string(), error.message());
  if (!folder_.empty()) {
    list_folder(path_, "", excluded, may_be_class);
    return;
  }
  Descriptor file = open_regular(path_);
  if (!file) throw Error("cannot read {}: {}", path.string(), std::strerror(errno));
  if (is_code(path_.native())) {
    folder_ = path_.parent_path();
    entries_.push_back({path_.filename(), File::Kind::plain, size_of(file)});
  } else {
    archive_ = std::move(file);
    list_archive();
  }
}

void Download::list_folder(const Path& folder, const std::string& name, const std::vector<Path>& excluded,
                           bool follows_links) {
  std::error_code error;
  for (fs::directory_iterator at(folder, error), end; !error && at != end; at.increment(error)) {
    const Path& path = at->path();
    Entry entry{joined(name, path.filename().native())};
    struct stat status {};
    if (is_junk(path.filename().native()) || std::ranges::count(excluded, path) != 0) continue;
    const bool is_followed = follows_links && stat(path.c_str(), &status) == 0 &&
                             (S_ISDIR(status.st_mode) || is_archive(entry.name));
    if (!is_followed && lstat(path.c_str(), &status) != 0) status.st_mode = S_IFREG;  // reading it says why
    if (entries_.size() >= most_entries)
      throw Error("{} holds more than {} files", path_.string(), most_entries);
    if (S_ISDIR(status.st_mode)) {
      entries_.push_back({entry.name, File::Kind::folder});
      list_folder(path, entry.name, excluded, false);
    } else if (S_ISLNK(status.st_mode)) {
      entries_.push_back({entry.name, File::Kind::link, 0, fs::read_symlink(path)});
    } else if (S_ISREG(status.st_mode)) {
      entries_.push_back({entry.name,
                          (status.st_mode & S_IXUSR) != 0 ? File::Kind::executable : File::Kind::plain,
                          static_cast<uint64_t>(status.st_size)});
    }
  }
  if (!error) return;
  damage_[entries_.size()] = fmt::format("cannot read the folder {}: {}", name, error.message());
  entries_.push_back({joined(name, "?")});
}

void Download::list_archive() {
  ArchiveReader reader(archive_, path_);
  uint64_t total = 0;
  for (size_t count = 0; std::optional<Entry> entry = reader.next(); ++count) {
    // A zip is listed without unpacking it, so one huge entry holds nobody else up.
    total += reader.is_zip() ? 0 : std::min(entry->size, most_bytes + 1);
    if (count >= most_entries || total > most_bytes)
      throw Error("{} holds more than {} files or {}", path_.string(), most_entries, size_text(most_bytes));
    if (std::optional<Entry> kept = without_junk(std::move(*entry))) entries_.push_back(std::move(*kept));
  }
}

void Download::spool(const std::function<uint64_t(size_t)>& allowance) {
  if (!is_packed()) return;
  const Path name = [&] {
    const TemporaryFolder folder;
    spool_ = Descriptor(open((folder.path() / "spool").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
    return "a scratch file in " + folder.path().parent_path().string();
  }();
  ArchiveReader reader(archive_, path_);
  uint64_t offset = 0;
  while (std::optional<Entry> found = reader.next()) {
    if (!without_junk(std::move(*found))) continue;
    const size_t index = offsets_.size();
    if (index == entries_.size()) throw Error("{} changed while it was read", path_.string());
    offsets_.push_back(offset);
    Entry& entry = entries_[index];
    const uint64_t most = allowance(index);
    if (entry.kind == File::Kind::folder || entry.kind == File::Kind::link) continue;
    try {
      const std::optional<std::string> bytes = entry.size <= most ? reader.content(most) : std::nullopt;
      entry.size = bytes ? bytes->size() : too_large;
      if (bytes) write_all(spool_, *bytes, name);
      offset += bytes ? bytes->size() : 0;
    } catch (const Refusal&) {
      damage_[index] = fmt::format("{} is damaged or encrypted in the archive", entry.name);
    }
  }
}

std::optional<std::string> Download::content(size_t entry, uint64_t most) const {
  if (const auto damage = damage_.find(entry); damage != damage_.end()) throw Refusal("{}", damage->second);
  const Entry& file = entries_[entry];
  if (file.size > most) return std::nullopt;
  if (!is_packed()) {
    std::optional<std::string> bytes = read_file(folder_ / file.name, most);
    if (!bytes && errno != EFBIG) throw Refusal("cannot read {}: {}", file.name, std::strerror(errno));
    return bytes;
  }
  std::string bytes(file.size, '\0');
  if (pread(spool_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offsets_.at(entry))) !=
      std::ssize(bytes))
    throw Error("cannot read a scratch file: {}", std::strerror(errno));
  return bytes;
}

}  // namespace unknot::grade
