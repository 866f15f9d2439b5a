// What the instructor points at: a folder, an archive or one file. It is only ever read.
#pragma once

#include <functional>

#include "analyzer/grade/archive.h"

namespace unknot::grade {

class Download {
 public:
  // Leaves out junk, and the files and folders of `excluded`, which are canonical. Links at the top of a
  // folder are the instructor's own if it holds a class, and are then followed.
  Download(const Path& path, const std::vector<Path>& excluded, bool may_be_class);

  bool is_packed() const { return static_cast<bool>(archive_); }
  const std::vector<Entry>& entries() const { return entries_; }

  // An archive can only be read from its start. This copies its entries to a scratch file, from which any
  // thread can read any of them. `allowance(entry)` is the most bytes that one may take; each entry's size is
  // then its real one.
  void spool(const std::function<uint64_t(size_t)>& allowance);

  // Throws a Refusal if it is damaged or unreadable. Nothing if it has more than `most` bytes.
  std::optional<std::string> content(size_t entry, uint64_t most) const;

 private:
  void list_archive();
  void list_folder(const Path& folder, const std::string& name, const std::vector<Path>& excluded,
                   bool follows_links);

  Path path_;
  Path folder_;  // that the entries are relative to
  std::vector<Entry> entries_;
  std::map<size_t, std::string> damage_;  // by entry
  Descriptor archive_;
  Descriptor spool_;
  std::vector<uint64_t> offsets_;
};

}  // namespace unknot::grade
