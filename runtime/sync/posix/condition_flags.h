// glibc's `__wrefs` in a pthread_cond_t: three flags, and above them the number of waiters.
//
// It is at byte 36 or at byte 28, and has moved between two of Debian 12's updates of glibc 2.36. So the
// headers that we were built with do not say where the running library has it.
#pragma once

#include <pthread.h>

#include <cstddef>
#include <cstring>

namespace unknot::sync::posix {

inline constinit size_t condition_flags_offset = offsetof(pthread_cond_t, __data.__wrefs);

inline unsigned flags_of(const pthread_cond_t* condition) {
  return __atomic_load_n(reinterpret_cast<const unsigned*>(condition->__size + condition_flags_offset),
                         __ATOMIC_RELAXED);
}

// Sees where glibc's pthread_cond_init puts the flag of a process-shared one. Call before there are threads.
inline void find_condition_flags(int (*init)(pthread_cond_t*, const pthread_condattr_t*)) {
  pthread_condattr_t shared;
  pthread_condattr_init(&shared);
  pthread_condattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
  pthread_cond_t probe{};
  init(&probe, &shared);
  for (size_t offset = 0; offset < sizeof probe; offset += sizeof(unsigned)) {
    unsigned word = 0;
    std::memcpy(&word, probe.__size + offset, sizeof word);
    if (word == 1) condition_flags_offset = offset;
  }
}

}  // namespace unknot::sync::posix
