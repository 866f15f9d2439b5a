// POSIX's mutexes, condition variables and semaphores on unknot's primitives, inside the program's own
// objects. This code runs in someone else's process: it allocates nothing, needs no C++ library and no
// constructor, and makes no annotations. Cancellation unwinds through the waits.
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include <ctime>

namespace unknot::sync::posix {

enum class Flavour { fast, fair, inherit };

// The condition variable is that of GLIBC_2.3.2.
struct Functions {
  int (*pthread_mutex_init)(pthread_mutex_t*, const pthread_mutexattr_t*);
  int (*pthread_mutex_destroy)(pthread_mutex_t*);
  int (*pthread_mutex_lock)(pthread_mutex_t*);
  int (*pthread_mutex_trylock)(pthread_mutex_t*);
  int (*pthread_mutex_timedlock)(pthread_mutex_t*, const timespec*);
  int (*pthread_mutex_clocklock)(pthread_mutex_t*, clockid_t, const timespec*);
  int (*pthread_mutex_unlock)(pthread_mutex_t*);

  int (*pthread_cond_init)(pthread_cond_t*, const pthread_condattr_t*);
  int (*pthread_cond_destroy)(pthread_cond_t*);
  int (*pthread_cond_signal)(pthread_cond_t*);
  int (*pthread_cond_broadcast)(pthread_cond_t*);
  int (*pthread_cond_wait)(pthread_cond_t*, pthread_mutex_t*);
  int (*pthread_cond_timedwait)(pthread_cond_t*, pthread_mutex_t*, const timespec*);
  int (*pthread_cond_clockwait)(pthread_cond_t*, pthread_mutex_t*, clockid_t, const timespec*);

  int (*sem_init)(sem_t*, int, unsigned);
  int (*sem_destroy)(sem_t*);
  int (*sem_wait)(sem_t*);
  int (*sem_trywait)(sem_t*);
  int (*sem_timedwait)(sem_t*, const timespec*);
  int (*sem_clockwait)(sem_t*, clockid_t, const timespec*);
  int (*sem_post)(sem_t*);
  int (*sem_getvalue)(sem_t*, int*);
};

// Returns the functions to call in place of glibc's, which they fall back on for the objects that they can't
// serve. Call it before any object is used. It calls nothing, so it may precede libc's constructors. From
// then on, no object may be passed to glibc's own versions of these functions.
Functions replace(Flavour flavour, const Functions& glibc);

// Whether this mutex runs on our inheriting lock. False before replace().
bool inherits_priority(const pthread_mutex_t* mutex);

}  // namespace unknot::sync::posix
