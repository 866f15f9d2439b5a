/* unknot's blocking primitives, for C. The C++ header of each says what it promises.
 *
 * An object of all zero bytes, such as a static one, is ready for use: a fast mutex, a condition variable, a
 * rwlock or a once. Semaphores and barriers need their init function. No object may be copied or shared
 * between processes. Destroying frees nothing, but tells unknot that the address may be reused.
 *
 * A function that returns int gives 0 or an error number, and none changes errno. A deadline is an absolute
 * time on CLOCK_MONOTONIC or CLOCK_REALTIME; the timed functions return ETIMEDOUT when it comes, and EINVAL
 * for another clock or a tv_nsec out of range. Signals do not end a wait, and no wait is a cancellation
 * point.
 */
#ifndef UNKNOT_SYNC_C_H
#define UNKNOT_SYNC_C_H

#include <stdint.h>
#include <sys/types.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define UNKNOT_OPAQUE(name, words) \
  typedef struct name {            \
    uint64_t opaque[words];        \
  } name##_t
/* NOLINTEND(bugprone-macro-parentheses) */
UNKNOT_OPAQUE(unknot_mutex, 3);
UNKNOT_OPAQUE(unknot_cond, 2);
UNKNOT_OPAQUE(unknot_sem, 3);
UNKNOT_OPAQUE(unknot_rwlock, 2);
UNKNOT_OPAQUE(unknot_barrier, 4);
UNKNOT_OPAQUE(unknot_once, 1);
#undef UNKNOT_OPAQUE

enum unknot_flavour { UNKNOT_FAST = 0, UNKNOT_FAIR = 1, UNKNOT_INHERIT = 2 };

/* Mutex, FairMutex or InheritingMutex. */
int unknot_mutex_init(unknot_mutex_t* mutex, enum unknot_flavour flavour);
void unknot_mutex_destroy(unknot_mutex_t* mutex);
void unknot_mutex_lock(unknot_mutex_t* mutex);
int unknot_mutex_trylock(unknot_mutex_t* mutex); /* EBUSY */
int unknot_mutex_timedlock(unknot_mutex_t* mutex, clockid_t clock, const struct timespec* deadline);
void unknot_mutex_unlock(unknot_mutex_t* mutex);

/* ConditionVariable. */
void unknot_cond_init(unknot_cond_t* cond);
void unknot_cond_destroy(unknot_cond_t* cond);
void unknot_cond_wait(unknot_cond_t* cond, unknot_mutex_t* mutex);
int unknot_cond_timedwait(unknot_cond_t* cond, unknot_mutex_t* mutex, clockid_t clock,
                          const struct timespec* deadline);
void unknot_cond_signal(unknot_cond_t* cond);
void unknot_cond_broadcast(unknot_cond_t* cond);

/* Semaphore or FairSemaphore. Init gives EINVAL for UNKNOT_INHERIT, or a count above INT_MAX. */
int unknot_sem_init(unknot_sem_t* sem, enum unknot_flavour flavour, unsigned count);
void unknot_sem_destroy(unknot_sem_t* sem);
void unknot_sem_wait(unknot_sem_t* sem);
int unknot_sem_trywait(unknot_sem_t* sem); /* EAGAIN */
int unknot_sem_timedwait(unknot_sem_t* sem, clockid_t clock, const struct timespec* deadline);
int unknot_sem_post(unknot_sem_t* sem); /* EOVERFLOW; safe in a signal handler */
unsigned unknot_sem_count(unknot_sem_t* sem);

/* SharedMutex. The try functions give EBUSY. */
void unknot_rwlock_init(unknot_rwlock_t* lock);
void unknot_rwlock_destroy(unknot_rwlock_t* lock);
void unknot_rwlock_rdlock(unknot_rwlock_t* lock);
int unknot_rwlock_tryrdlock(unknot_rwlock_t* lock);
int unknot_rwlock_timedrdlock(unknot_rwlock_t* lock, clockid_t clock, const struct timespec* deadline);
void unknot_rwlock_rdunlock(unknot_rwlock_t* lock);
void unknot_rwlock_wrlock(unknot_rwlock_t* lock);
int unknot_rwlock_trywrlock(unknot_rwlock_t* lock);
int unknot_rwlock_timedwrlock(unknot_rwlock_t* lock, clockid_t clock, const struct timespec* deadline);
void unknot_rwlock_wrunlock(unknot_rwlock_t* lock);

/* Barrier. Init gives EINVAL for no parties. The wait returns 1 to one thread of each round, 0 to the rest.
 */
int unknot_barrier_init(unknot_barrier_t* barrier, unsigned parties);
void unknot_barrier_destroy(unknot_barrier_t* barrier);
int unknot_barrier_wait(unknot_barrier_t* barrier);

/* Once. */
void unknot_once_call(unknot_once_t* once, void (*routine)(void*), void* argument);
void unknot_once_destroy(unknot_once_t* once);

#ifdef __cplusplus
}
#endif

#endif
