// The output folder, which is also the memory of what has been graded.
#pragma once

#include "analyzer/grade/results.h"

namespace unknot::grade {

// One of `count` equal parts of a class; `number` starts at 1.
struct Shard {
  size_t number = 1;
  size_t count = 1;

  static Shard of(size_t position, size_t count) { return {position % count + 1, count}; }
  bool operator==(const Shard&) const = default;
};

class Store {
 public:
  // Makes the folder and locks it against other runs, except those of other shards. Throws if it holds grades
  // that are not ours.
  Store(const Path& folder, std::optional<Shard> shard);

  const Path& folder() const { return folder_; }

  // "students/s01". Safe as a path whatever the id, and different for different ids.
  static std::string folder_for(const std::string& id);

  // Sets the notes of `grade`, and each test whose key is among `keys` and whose files are there. The others
  // get no key.
  void load(Grade& grade, const Words& keys) const;

  // Writes `files` and then, at one stroke, the record. Removes the files of earlier results.
  void save(const Grade& grade, const Tree& files) const;

 private:
  Path folder_;
  std::vector<Descriptor> locks_;
};

}  // namespace unknot::grade
