#include <unknot/core/visitors.h>

#include "runtime/sync/core/futex.h"

namespace unknot::sync::core {

Visitors::Visit::~Visit() {
  FutexWord* word = &visitors_.word_;
  const uint32_t left = word->fetch_sub(one, std::memory_order_release) - one;
  if (left < one && (left & closed) != 0) futex_wake(word, everyone);
}

void Visitors::close() noexcept {
  uint32_t word = word_.fetch_or(closed, std::memory_order_acquire) | closed;
  while (word >= one) {
    futex_wait(&word_, word, Deadline());
    word = word_.load(std::memory_order_acquire);
  }
}

}  // namespace unknot::sync::core
