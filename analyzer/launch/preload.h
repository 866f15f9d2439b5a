// Getting libunknot.so into a program.
#pragma once

#include "analyzer/launch/program.h"

namespace unknot::launch {

class Preload {
 public:
  // Finds the library beside this executable, or where an install puts it. Throws if it is in neither place.
  Preload();

  // What a program needs in its environment to load the library.
  Variables variables() const;

  const Path& library() const { return library_; }

 private:
  Path library_;
  std::optional<TemporaryFolder> link_folder_;
};

// Where the PATH has `program`, or else `program` as it is.
Path on_path(const std::string& program);

// Why `program` ignores LD_PRELOAD, as in "is statically linked"; nothing if it is not known to.
std::optional<std::string> why_untraceable(const std::string& program);

}  // namespace unknot::launch
