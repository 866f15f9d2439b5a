// Answers the race detector's questions about atomic variables while the program runs. It has no way to
// read debug information itself, and asks only when two moves conflict, once for each pair.
#pragma once

#include <thread>

#include "analyzer/trace/folder.h"

namespace unknot::launch {

class Oracle {
 public:
  Oracle(const Path& trace, std::vector<Path> debug_folders);
  ~Oracle();
  Oracle(const Oracle&) = delete;
  Oracle& operator=(const Oracle&) = delete;

 private:
  void serve(const std::stop_token& stop);

  trace::Folder folder_;  // a mapping of its own, which nobody moves
  std::vector<Path> debug_folders_;
  std::jthread thread_;
};

}  // namespace unknot::launch
