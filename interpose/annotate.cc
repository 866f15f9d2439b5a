// The other end of <unknot/annotate.h>. The program does its own locking, so there is only recording.
#include <unknot/annotate.h>

#include <utility>

#include "interpose/calls.h"

using namespace unknot;
using namespace unknot::interpose;
namespace events = trace::events;

namespace {

UNKNOT_THREAD_LOCAL bool is_blocked = false;
UNKNOT_THREAD_LOCAL bool is_resuming = false;  // between the end of a condition wait and its mutex
UNKNOT_THREAD_LOCAL events::Wait wait_in_progress;
UNKNOT_THREAD_LOCAL observers::Arrival arrival;

Subject subject_of(const volatile void* object, int type) {
  const auto made = [object](ObjectType kind, format::Traits traits = {}) {
    return Subject{object, kind, Subject::Maker::annotation, traits};
  };
  switch (type) {
    case UNKNOT_INHERITING_MUTEX: return made(ObjectType::mutex, format::Trait::inherits);
    case UNKNOT_SPINLOCK: return made(ObjectType::spinlock);
    case UNKNOT_RWLOCK: return made(ObjectType::rwlock);
    case UNKNOT_FAIR_RWLOCK: return made(ObjectType::rwlock, format::Trait::prefers_writers);
    case UNKNOT_SEMAPHORE: return made(ObjectType::semaphore);
    case UNKNOT_CONDITION: return made(ObjectType::condition);
    case UNKNOT_BARRIER: return made(ObjectType::barrier);
    case UNKNOT_ONCE: return made(ObjectType::once);
    default: return made(ObjectType::mutex);
  }
}

Flags flags_of(long value) {
  return Flags()
      .with(Flag::shared, (value & UNKNOT_SHARED) != 0)
      .with(Flag::tried, (value & UNKNOT_TRY) != 0)
      .with(Flag::timed, (value & UNKNOT_TIMED) != 0)
      .with(Flag::failed, (value & UNKNOT_TIMED_OUT) != 0);
}

void acquired(Caller caller, Subject subject, Flags flags) {
  flags = flags.with(Flag::resumed, std::exchange(is_resuming, false));
  const bool waited = std::exchange(is_blocked, false);
  if (subject.type == ObjectType::once && flags.has(Flag::shared)) {
    observers::passed_once(caller, subject, waited);
  } else {
    observers::acquired(caller, subject, flags, waited);
  }
}

}  // namespace

extern "C" void unknot_annotate(int operation, const volatile void* object, int type, long value,
                                const void* detail) {
  const Caller caller = UNKNOT_CALLER;
  const Subject subject = subject_of(object, type);
  const auto* text = static_cast<const char*>(detail);
  switch (operation) {
    case UNKNOT_OP_CREATED: return events::initialised(caller, subject, value);
    case UNKNOT_OP_DESTROYED: return events::destroying(caller, subject);
    case UNKNOT_OP_NAME: return text != nullptr ? events::name(object, {text, strnlen(text, 200)}) : void();
    case UNKNOT_OP_BLOCKING: is_blocked = true; return events::blocking(caller, subject, flags_of(value));
    case UNKNOT_OP_ACQUIRED: return acquired(caller, subject, flags_of(value));
    case UNKNOT_OP_GAVE_UP: is_blocked = false; return events::gave_up(Flag::failed);
    case UNKNOT_OP_RELEASING: return observers::releasing(caller, subject);
    case UNKNOT_OP_WAITING: wait_in_progress = events::waiting(caller, subject, flags_of(value)); return;
    case UNKNOT_OP_WOKEN:
      is_resuming = true;
      return observers::woken(subject, std::exchange(wait_in_progress, {}), flags_of(value));
    case UNKNOT_OP_SIGNALLING:
      return observers::signalling(caller, subject, Flags().with(Flag::all, value != 0));
    case UNKNOT_OP_ARRIVING: arrival = observers::arriving(caller, subject); return;
    case UNKNOT_OP_DEPARTED: return observers::departed(subject, std::exchange(arrival, {}));
    default: return;  // from a later header
  }
}
