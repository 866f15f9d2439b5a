// One command that is run under limits, on files that are handed to it.
#pragma once

#include <chrono>

#include "analyzer/grade/command.h"
#include "analyzer/grade/tree.h"

namespace unknot::grade {

using Seconds = std::chrono::duration<double>;

// For all of a job's processes together.
struct Limits {
  Seconds time{120};  // computing or asleep; waiting for a processor does not count
  uint64_t memory = uint64_t{1} << 30;
  uint64_t file_size = 64 << 20;
  uint64_t output = 1 << 20;  // standard error is held only to the size of a file
  uint64_t processes = 512;   // threads count too

  uint64_t disk() const { return 4 * file_size; }  // for each folder that can be written
};

// The command starts in "work". Its streams go to "out/stdout" and "out/stderr", and it may put more there.
struct Job {
  Words command;
  Tree files{};
  Limits limits{};
  std::string input = "/dev/null";  // relative to "work"
  bool returns_work = false;
  bool may_sum_up = false;  // when its time is up it gets SIGINT, and a moment to write a report
};

enum class Stop : uint8_t {
  none,
  time,
  memory,
  processes,
  disk,
  output,
  overdue,  // far beyond its time by the clock on the wall, which may be the machine's fault
};

struct JobResult {
  Stop stop = Stop::none;
  int status = 0;  // 128 plus the signal, if one ended it
  Tree out{};      // none of it can be trusted
  Tree work{};

  bool has_succeeded() const { return stop == Stop::none && status == 0; }
};

}  // namespace unknot::grade
