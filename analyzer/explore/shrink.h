// Looks for a simpler schedule that fails in the same way.
#pragma once

#include "analyzer/explore/worker.h"

namespace unknot::explore {

// Is given a trial while the worker still has its trace.
using Test = std::function<bool(const Trial&)>;

// Fewest spurious wake-ups first, then fewest switches. With `may_drop_accesses`, it also tries switching at
// calls only, which a debugger can follow. The effort is bounded in runs and steps, and not by the clock.
Schedule shrink(Worker& worker, Schedule schedule, const Test& fails, bool may_drop_accesses,
                const Condition& should_stop);

}  // namespace unknot::explore
