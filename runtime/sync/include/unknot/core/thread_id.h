// The kernel's number for a thread.
#pragma once

#include <cstdint>

namespace unknot::sync::core {

enum class ThreadId : int32_t { none = 0 };

}  // namespace unknot::sync::core
