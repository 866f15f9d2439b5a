// Gets threads out of a wait on a priority-inheriting futex without its owner's help. Only a program that
// breaks the rules of a mutex leads here, so it is slow, and costs the others nothing.
#pragma once

#include <unknot/core/patience.h>

namespace unknot::sync::core {

// The word must already name an owner that does not exist, so that the kernel refuses each waiter as it
// comes back. False if waiters remain, as when /proc is not mounted.
bool evict_inheriting_waiters(const FutexWord& word) noexcept;

}  // namespace unknot::sync::core
