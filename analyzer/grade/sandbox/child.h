// Runs a program of our own choice to its end. Unlike launch::Program, many threads may do so at once.
#pragma once

#include "analyzer/grade/sandbox/job.h"

namespace unknot::grade {

struct Child {
  Words command;
  std::optional<Words> environment{};  // ours, if not given
  std::vector<int> descriptors{};      // become its 3, 4 and so on
  bool gives_up_root = false;
  Seconds patience{60};
};

struct ChildResult {
  int status = 0;
  std::string output;
  std::string errors;
};

// Throws if it outlasts our patience.
ChildResult run_child(const Child& child);

// A file in memory, with no name.
Descriptor memory_file(std::string_view content = "");

// After this, Ctrl-C, SIGTERM and SIGHUP end the children, and each waiting thread throws Interrupted.
void catch_interruptions();
void throw_if_interrupted();

// Not an Error, which would be taken for one student's trouble.
struct Interrupted {
  int signal;
};

}  // namespace unknot::grade
