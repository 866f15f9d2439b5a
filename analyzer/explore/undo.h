// Takes back what a schedule did outside the program, so that the next one starts as the first did.
#pragma once

#include "analyzer/base/files.h"
#include "runtime/schedule/board.h"

namespace unknot::explore {

// The copies of modified files lie beside `board`.
void undo(std::span<const schedule::Change> changes, const Path& board);

}  // namespace unknot::explore
