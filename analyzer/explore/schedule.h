// A schedule, and its file. docs/explore.md describes the format.
#pragma once

#include <vector>

#include "analyzer/base/files.h"
#include "runtime/schedule/board.h"

namespace unknot::explore {

using schedule::Action;
using schedule::Ending;
using schedule::Move;
using schedule::Point;
using schedule::SeatId;
using schedule::Turn;
using schedule::Way;

constexpr int schedule_version = 1;

struct Schedule {
  schedule::Rules rules;
  schedule::Circumstances circumstances{};
  std::vector<Point> points{};
  std::vector<Turn> turns{};

  uint64_t steps() const;
  // How often another thread takes over.
  size_t switches() const;
  void keep_steps(uint64_t count);
};

// Appends, or lengthens the last turn.
void add_turn(std::vector<Turn>& turns, Turn turn);

// What a schedule was found for.
struct Subject {
  std::vector<std::string> command{};
  uint64_t code = 0;  // see code_of()
  std::string input{};
  bool finds_races = true;
};

// A hash of the program's machine code, which is the same wherever it was built. Zero if it cannot be read.
uint64_t code_of(const std::string& program);

struct ScheduleFile {
  Subject subject;
  Schedule schedule;
};

std::string to_text(const Subject& subject, const Schedule& schedule);

// Both throw, with the file and the line of a mistake.
ScheduleFile parse_schedule(std::string bytes, std::string_view file_name);
ScheduleFile read_schedule(const Path& path);

}  // namespace unknot::explore
