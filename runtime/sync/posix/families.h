// What the three families of functions know of each other.
#pragma once

#include "runtime/sync/posix/provider.h"

namespace unknot::sync::posix {

// Written by replace() alone.
struct Setting {
  Functions glibc;
  Flavour flavour;
  bool replaced;
};
[[gnu::visibility("hidden")]] extern constinit Setting setting;

void replace_mutex(Functions& functions);
void replace_condition(Functions& functions);
void replace_semaphore(Functions& functions);

bool is_ours(const pthread_mutex_t* mutex) noexcept;

// The two halves of a wait on a condition variable, for any mutex. They return 0 or an error number.
int unlock_for_wait(pthread_mutex_t* mutex);
int lock_after_wait(pthread_mutex_t* mutex);

}  // namespace unknot::sync::posix
