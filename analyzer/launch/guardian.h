// A process that clears up if we are killed outright: it ends the program with all its descendants, and
// removes a temporary trace.
//
// The kernel's signal at a parent's death would reach only the first process, and only until it changes user.
#pragma once

#include "analyzer/trace/folder.h"

namespace unknot::launch {

class Guardian {
 public:
  // Before any thread or the program is started. If no process can be made, the run goes unguarded.
  Guardian(const trace::Folder& trace, bool is_temporary);
  ~Guardian();
  Guardian(const Guardian&) = delete;
  Guardian& operator=(const Guardian&) = delete;

  // It is our child, but no part of the program. Zero if there is none.
  static pid_t pid() { return pid_; }

 private:
  static inline pid_t pid_ = 0;
  Descriptor lifeline_;
};

}  // namespace unknot::launch
