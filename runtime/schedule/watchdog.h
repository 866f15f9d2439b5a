// The server's part while a schedule runs. The thread that has the turn cannot pass it on if it has died, or
// sleeps in a call that we do not control; the server notices, and does that for it.
#pragma once

#include <sys/types.h>

namespace unknot::schedule {

// Returns when the schedule is over, with its Ending set: whether `root` has been reaped.
bool watch(pid_t root, bool (*is_wanted)());

}  // namespace unknot::schedule
