#include <sched.h>
#include <unknot/spin/basic_spin_lock.h>

#include "runtime/arch.h"

namespace unknot::sync {

void Spinner::pause() noexcept {
  constexpr int pauses_before_yielding = 64;
  if (pauses_ < pauses_before_yielding) {
    ++pauses_;
    arch::relax();
  } else {
    sched_yield();
  }
}

}  // namespace unknot::sync
