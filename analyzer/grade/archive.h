// Zip, tar and the like, through libarchive.
#pragma once

#include "analyzer/grade/tree.h"

struct archive;

namespace unknot::grade {

// A name in an archive or a folder.
struct Entry {
  std::string name;  // as it stands there, so it may be absolute or have ".." in it
  File::Kind kind = File::Kind::plain;
  uint64_t size = 0;     // as declared
  std::string target{};  // of a link
};

// The archive is damaged, encrypted, or none at all.
class Unreadable : public Refusal {
 public:
  using Refusal::Refusal;
};

// Throws Unreadable.
class ArchiveReader {
 public:
  ArchiveReader(const Descriptor& file, std::string name);
  ArchiveReader(std::string_view bytes, std::string name);

  // Skips pipes and devices. A hard link is given as a symbolic one.
  std::optional<Entry> next();

  // Of the last entry. Nothing if there are more than `most` bytes, whatever size it declared.
  std::optional<std::string> content(uint64_t most);

  bool is_zip() const;  // known after the first entry

 private:
  explicit ArchiveReader(std::string name);
  [[noreturn]] void fail() const;

  std::string name_;
  std::unique_ptr<archive, int (*)(archive*)> archive_;
};

enum class Packing : uint8_t { tar, zip };
std::string pack(const Tree& tree, Packing packing);

// Only for what pack() made.
Tree unpack(const Descriptor& file);

}  // namespace unknot::grade
