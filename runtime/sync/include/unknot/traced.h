// The link between a primitive's algorithm and unknot: the annotations, each made at its right moment.
#pragma once

#include <unknot/annotate.h>
#include <unknot/deadline.h>

namespace unknot::sync {

// The base of every primitive that unknot sees. Its address, which is that of the whole object, is the
// object's name in a trace, so it can be neither copied nor moved.
template <unknot_type Type>
class Traced {
 public:
  Traced(const Traced&) = delete;
  Traced& operator=(const Traced&) = delete;

 protected:
  constexpr Traced() = default;
  ~Traced() { unknot_destroyed(this, Type); }

  static constexpr int flags_for(const Deadline& deadline) { return deadline.is_never() ? 0 : UNKNOT_TIMED; }

  // Completes a call that has had its first try. `wait` is called if that failed, and returns success.
  template <typename Wait>
  [[gnu::always_inline]] bool trace_acquire(bool first_try, int flags, Wait wait) {
    if (!first_try) [[unlikely]] {
      unknot_blocking(this, Type, flags);
      if (!wait()) {
        unknot_gave_up(this, Type);
        return false;
      }
    }
    unknot_acquired(this, Type, flags);
    return true;
  }

  [[gnu::always_inline]] bool trace_try(bool succeeded, int flags = 0) {
    if (succeeded) unknot_acquired(this, Type, flags | UNKNOT_TRY);
    return succeeded;
  }

  [[gnu::always_inline]] void trace_release() { unknot_releasing(this, Type); }
};

}  // namespace unknot::sync
