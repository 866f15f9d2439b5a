// <threads.h>. glibc builds it on the pthread objects, but calls their functions by inner names.
#include <threads.h>

#include "interpose/calls.h"

using namespace unknot;
using namespace unknot::interpose;

namespace {

int code_of(int error) {
  switch (error) {
    case 0: return thrd_success;
    case ENOMEM: return thrd_nomem;
    case ETIMEDOUT: return thrd_timedout;
    case EBUSY: return thrd_busy;
    default: return thrd_error;
  }
}

pthread_mutex_t* posix(mtx_t* mutex) { return reinterpret_cast<pthread_mutex_t*>(mutex); }
Condition posix(cnd_t* cond) { return Condition(reinterpret_cast<pthread_cond_t*>(cond)); }

}  // namespace

UNKNOT_EXPORT int mtx_init(mtx_t* mutex, int type) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  const bool recursive = type == (mtx_plain | mtx_recursive) || type == (mtx_timed | mtx_recursive);
  pthread_mutexattr_settype(&attributes, recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_DEFAULT);
  return code_of(init_mutex(UNKNOT_CALLER, posix(mutex), &attributes));
}

UNKNOT_EXPORT void mtx_destroy(mtx_t* mutex) { destroy_mutex(UNKNOT_CALLER, posix(mutex)); }
UNKNOT_EXPORT int mtx_lock(mtx_t* mutex) { return code_of(lock_mutex(UNKNOT_CALLER, posix(mutex))); }
UNKNOT_EXPORT int mtx_trylock(mtx_t* mutex) { return code_of(try_mutex(UNKNOT_CALLER, posix(mutex))); }
UNKNOT_EXPORT int mtx_unlock(mtx_t* mutex) { return code_of(unlock_mutex(UNKNOT_CALLER, posix(mutex))); }
UNKNOT_EXPORT int mtx_timedlock(mtx_t* mutex, const timespec* deadline) {
  return code_of(lock_mutex_until(UNKNOT_CALLER, posix(mutex), deadline));
}

UNKNOT_EXPORT int cnd_init(cnd_t* cond) { return code_of(posix(cond).init(UNKNOT_CALLER, nullptr)); }
UNKNOT_EXPORT void cnd_destroy(cnd_t* cond) { posix(cond).destroy(UNKNOT_CALLER); }
UNKNOT_EXPORT int cnd_signal(cnd_t* cond) { return code_of(posix(cond).signal(UNKNOT_CALLER)); }
UNKNOT_EXPORT int cnd_broadcast(cnd_t* cond) { return code_of(posix(cond).broadcast(UNKNOT_CALLER)); }
UNKNOT_EXPORT int cnd_wait(cnd_t* cond, mtx_t* mutex) {
  return code_of(posix(cond).wait(UNKNOT_CALLER, posix(mutex)));
}
UNKNOT_EXPORT int cnd_timedwait(cnd_t* cond, mtx_t* mutex, const timespec* deadline) {
  return code_of(posix(cond).wait_until(UNKNOT_CALLER, posix(mutex), deadline));
}

// The routine's int comes back in the low half of the register that holds a pthread's result.
UNKNOT_EXPORT int thrd_create(thrd_t* thread, thrd_start_t routine, void* argument) {
  const auto start = reinterpret_cast<seam::StartRoutine>(reinterpret_cast<void (*)()>(routine));
  return code_of(create_thread(UNKNOT_CALLER, thread, nullptr, start, argument));
}

UNKNOT_EXPORT int thrd_join(thrd_t thread, int* result) {
  void* value = nullptr;
  const int error = join_thread(UNKNOT_CALLER, thread, &value);
  if (result != nullptr) *result = static_cast<int>(reinterpret_cast<uintptr_t>(value));
  return code_of(error);
}

UNKNOT_EXPORT int thrd_detach(thrd_t thread) { return code_of(detach_thread(UNKNOT_CALLER, thread)); }
UNKNOT_EXPORT void thrd_exit(int result) {
  pthread_exit(reinterpret_cast<void*>(static_cast<intptr_t>(result)));
}

UNKNOT_EXPORT void call_once(once_flag* flag, void (*routine)()) {
  seam::once(UNKNOT_CALLER, reinterpret_cast<pthread_once_t*>(flag), routine, real().pthread_once);
}
