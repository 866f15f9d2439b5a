// Races are found, and schedules controlled, by patching the program's code, which not every build can do.
#pragma once

#include "analyzer/base/error.h"
#include "runtime/arch.h"

namespace unknot::launch {

using arch::can_patch;

inline void require_patching(std::string_view feature) {
  if (!can_patch)
    throw Error("{} works only on x86-64. On this processor, 'unknot run' checks locks, signals and hangs",
                feature);
}

}  // namespace unknot::launch
