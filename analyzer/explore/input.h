// The program's standard input, which must be the same in every schedule.
#pragma once

#include "analyzer/explore/worker.h"

namespace unknot::explore {

struct Input {
  std::string bytes;
  bool is_whole = false;  // otherwise more may come, from a terminal or a pipe that is still open
};

// What our standard input has ready. Throws if that is more than a schedule file should hold.
Input read_ready_input();

// Runs the program until it needs no more than `input` has. Whenever it does, its prompt is shown and more is
// read.
void rehearse(Worker& worker, const schedule::Rules& rules, Input& input, const Condition& should_stop);

}  // namespace unknot::explore
