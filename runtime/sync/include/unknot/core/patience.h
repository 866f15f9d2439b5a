// What, besides success, may end a wait.
//
// Namespace `core` holds the algorithms of the blocking primitives, with no annotations, no allocation and
// no need of the C++ runtime, so that they can also run inside a program's pthread objects. In every core
// class, all-zero bytes are a valid idle object.
#pragma once

#include <unknot/deadline.h>

#include <atomic>
#include <cstdint>

namespace unknot::sync::core {

// The kernel can put a thread to sleep on 32 bits of memory, provided that they still hold a given value.
using FutexWord = std::atomic<uint32_t>;

struct Patience {
  Deadline deadline;
  bool cancellable = false;    // pthread_cancel unwinds out of the wait
  bool interruptible = false;  // a signal handler ends the wait
};

enum class WaitResult : uint8_t { woken, timed_out, interrupted };

}  // namespace unknot::sync::core
