// Every primitive under the scheduler: what POSIX allows must happen, and nothing else.
#include <assert.h>
#include <sched.h>
#include <stdatomic.h>
#include <threads.h>

#include "tests/programs/case.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t other_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static pthread_barrier_t barrier;
static sem_t permits;
static int value, waiting;

THREAD(visits) { return visit(&lock), NULL; }

THREAD(tries) {
  const int error = pthread_mutex_trylock(&lock);
  assert(error == 0);  // HERE try_may_fail
  unlock_mutex(&lock);
  return NULL;
}

// expect: error crash/assertion
// says: tries, fails the assertion error == 0
CASE(try_may_fail) { run_both(visits, tries); }

THREAD(waits_a_while) {
  const struct timespec deadline = in_milliseconds(5000);
  const int error = pthread_mutex_timedlock(&lock, &deadline);
  assert(error == 0);
  unlock_mutex(&lock);
  return NULL;
}

// expect: error crash/assertion
// says: gives up waiting
CASE(timeout_may_come_first) { run_both(visits, waits_a_while); }

// options: --ordered-sleeps
// expect: nothing
CASE(ordered_timeout_comes_last) { run_both(visits, waits_a_while); }

THREAD(waits_with_if) {
  lock_mutex(&lock);
  if (value == 0) pthread_cond_wait(&changed, &lock);
  assert(value != 0);
  unlock_mutex(&lock);
  return NULL;
}

THREAD(signals) {
  lock_mutex(&lock);
  value = 1;
  pthread_cond_signal(&changed);
  unlock_mutex(&lock);
  return NULL;
}

// expect: error crash/assertion
// says: wakes with no signal
CASE(wakeup_may_be_spurious) { run_both(waits_with_if, signals); }

// options: --no-spurious-wakeups
// expect: nothing
CASE(spurious_wakeups_can_be_turned_off) { run_both(waits_with_if, signals); }

THREAD(queues) {
  lock_mutex(&lock);
  const int place = waiting++;
  pthread_cond_wait(&changed, &lock);
  assert(place == value++);
  pthread_cond_signal(&changed);
  unlock_mutex(&lock);
  return NULL;
}

// options: --no-spurious-wakeups
// expect: error crash/assertion
CASE(signal_may_wake_any_waiter) {
  const pthread_t one = start(queues), other = start(queues);
  for (int count = 0; count < 2; unlock_mutex(&lock)) {
    lock_mutex(&lock);
    count = waiting;
  }
  pthread_cond_signal(&changed);
  join(one);
  join(other);
}

THREAD(uses_everything) {
  pthread_rwlock_rdlock(&table);
  const int seen = value;
  assert(seen == value);
  pthread_rwlock_unlock(&table);
  pthread_rwlock_wrlock(&table);
  assert(pthread_rwlock_wrlock(&table) == EDEADLK);
  value++;
  pthread_rwlock_unlock(&table);
  pthread_spin_lock(&spinlock);
  waiting++;
  pthread_spin_unlock(&spinlock);
  if (pthread_barrier_wait(&barrier) != 0) sem_post(&permits);
  assert(waiting == 3 && value == 3);
  return NULL;
}

// expect: nothing
CASE(rwlock_spinlock_barrier_and_semaphore) {
  pthread_spin_init(&spinlock, 0);
  pthread_barrier_init(&barrier, NULL, 3);
  sem_init(&permits, 0, 0);
  run_many(uses_everything, 3);
  assert(sem_trywait(&permits) == 0);
  assert(sem_trywait(&permits) == -1 && errno == EAGAIN);
  const struct timespec deadline = in_milliseconds(60000);
  assert(sem_timedwait(&permits, &deadline) == -1 && errno == ETIMEDOUT);
  assert(pthread_barrier_destroy(&barrier) == 0);
}

THREAD(reads_twice) {
  pthread_rwlock_rdlock(&table);
  pthread_rwlock_rdlock(&table);
  pthread_rwlock_unlock(&table);
  pthread_rwlock_unlock(&table);
  return NULL;
}

THREAD(writes) {
  pthread_rwlock_wrlock(&table);
  pthread_rwlock_unlock(&table);
  return NULL;
}

// expect: nothing
CASE(readers_go_first_by_default) { run_both(reads_twice, writes); }

// expect: error deadlock/second-read
CASE(queued_writer_blocks_second_read) {
  pthread_rwlockattr_t attributes;
  pthread_rwlockattr_init(&attributes);
  pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
  pthread_rwlock_init(&table, &attributes);
  run_both(reads_twice, writes);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static void set_up(void) {
  visit(&lock);
  value++;
}

THREAD(needs_set_up) {
  pthread_once(&once, set_up);
  assert(value == 1);
  return NULL;
}

// expect: nothing
CASE(once_keeps_the_others_waiting) { run_many(needs_set_up, 3); }

THREAD(relocks) {
  assert(lock_mutex(&lock) == 0 && lock_mutex(&lock) == 0);
  value++;
  assert(unlock_mutex(&lock) == 0 && unlock_mutex(&lock) == 0);
  assert(lock_mutex(&other_lock) == 0);
  assert(lock_mutex(&other_lock) == EDEADLK);
  assert(unlock_mutex(&other_lock) == 0);
  return NULL;
}

// expect: nothing
CASE(recursive_and_checking_mutexes) {
  make_mutex(&lock, PTHREAD_MUTEX_RECURSIVE, INHERITING);
  make_mutex(&other_lock, PTHREAD_MUTEX_ERRORCHECK, 0);
  run_many(relocks, 2);
}

THREAD(dies_holding) {
  if (lock_mutex(&lock) == EOWNERDEAD) pthread_mutex_consistent(&lock);
  value++;
  return NULL;
}

// expect: nothing
CASE(robust_mutex_passes_on) {
  make_mutex(&lock, PTHREAD_MUTEX_NORMAL, ROBUST);
  run_many(dies_holding, 3);
  assert(value == 3);
}

static void unlock_it(void* mutex) { assert(unlock_mutex(mutex) == 0); }

THREAD(waits_to_be_cancelled) {
  lock_mutex(&lock);
  pthread_cleanup_push(unlock_it, &lock);
  for (;;) pthread_cond_wait(&changed, &lock);
  pthread_cleanup_pop(0);
  return NULL;
}

THREAD(sleeps_to_be_cancelled) { return sleep(1000), sem_wait(&permits), NULL; }

THREAD(reads_to_be_cancelled) {
  char byte;
  return read((int)(intptr_t)argument, &byte, 1), NULL;
}

THREAD(spins_to_be_cancelled) {
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);  // NOLINT
  for (;;) __asm__ volatile("");
  return NULL;
}

// expect: nothing
CASE(cancellation) {
  make_mutex(&lock, PTHREAD_MUTEX_ERRORCHECK, 0);
  sem_init(&permits, 0, 0);
  int ends[2];
  CHECK(pipe(ends) == 0);
  const pthread_t threads[] = {start(waits_to_be_cancelled), start(sleeps_to_be_cancelled),
                               start_with(reads_to_be_cancelled, ends[0]), start(spins_to_be_cancelled)};
  for (int i = 0; i < 4; i++) {
    void* result = NULL;
    pthread_cancel(threads[i]);
    pthread_join(threads[i], &result);
    assert(result == PTHREAD_CANCELED);
  }
}

static mtx_t standard_lock;
static cnd_t standard_condition;
static int standard_thread(void* unused) {
  mtx_lock(&standard_lock);
  value = unused == NULL;
  mtx_unlock(&standard_lock);
  return cnd_signal(&standard_condition);
}

// expect: error missing-signal/too-early|error missing-signal/unprotected
CASE(standard_threads) {
  thrd_t thread;
  mtx_init(&standard_lock, mtx_plain);
  cnd_init(&standard_condition);
  thrd_create(&thread, standard_thread, NULL);
  mtx_lock(&standard_lock);
  cnd_wait(&standard_condition, &standard_lock);  // HERE standard_threads
  mtx_unlock(&standard_lock);
  thrd_join(thread, NULL);
}

THREAD(counts) {
  lock_mutex(&lock);
  value++;
  unlock_mutex(&lock);
  pthread_barrier_wait(&barrier);
  return NULL;
}

// options: --schedules 4
// expect: nothing
CASE(hundreds_of_threads) {
  pthread_barrier_init(&barrier, NULL, 400);
  run_many(counts, 400);
  assert(value == 400);
}

THREAD(nests_late) {
  for (int i = 0; i < 40; i++) nest(&lock, (pthread_mutex_t*)argument);
  nest(&lock, &other_lock);  // HERE predicted_cycle_is_closed
  return NULL;
}

// options: --schedules 12
// expect: error deadlock/cycle
CASE(predicted_cycle_is_closed) {
  static pthread_mutex_t harmless = PTHREAD_MUTEX_INITIALIZER;
  const pthread_t late = start_with(nests_late, (intptr_t)&harmless);
  nest(&other_lock, &lock);
  join(late);
}

THREAD(nests_when_told) {
  for (int is_told = 0; !is_told; unlock_mutex(&lock)) {
    lock_mutex(&lock);
    is_told = value;
  }
  nest(&other_lock, &lock);
  return NULL;
}

// `run` cannot see that the flag keeps the two apart.
// expect: nothing
// says: no schedule that was tried made them deadlock
CASE(cycle_that_cannot_close_is_a_note) {
  const pthread_t second = start(nests_when_told);
  lock_mutex(&lock);
  visit(&other_lock);
  value = 1;
  unlock_mutex(&lock);
  join(second);
}

THREAD(nests_forwards) { return nest(&lock, &other_lock), NULL; }
THREAD(nests_backwards) { return nest(&other_lock, &lock), NULL; }

// options: --endless
// expect: error deadlock/cycle
CASE(deadlock_beside_a_busy_thread) {
  start(nests_forwards);
  start(nests_backwards);
  for (;; value++) usleep(100);
}

THREAD(destroys) { return pthread_mutex_destroy(&lock), NULL; }

// options: --no-races --keep-going --schedules 60
// expect: error misuse/destroy-in-use, error misuse/use-after-destroy, error misuse/use-after-destroy|nothing
CASE(misuse_in_some_schedules) { run_both(visits, destroys); }

static volatile int counter;
THREAD(adds_in_one_instruction) {
  __asm__ volatile("addl $1, %0" : "+m"(counter));
  return NULL;
}

// options: --no-races
// expect: error crash/assertion
CASE(one_instruction_can_lose_an_update) {
  run_many(adds_in_one_instruction, 2);
  assert(counter == 2);
}

static volatile int first_half, second_half;
THREAD(sets_both) {
  first_half = 1;
  second_half = 1;
  return NULL;
}
THREAD(sets_or_checks) {
  if (argument == (void*)19) assert(first_half == 0 || second_half == 1);
  return argument == (void*)19 ? NULL : sets_both(NULL);
}

// Not one of the nineteen may have made its second store.
// options: --no-races
// expect: error crash/assertion
CASE(narrow_window_among_many_threads) { run_many(sets_or_checks, 20); }

static int* volatile pointer = &value;
THREAD(clears_pointer) { return pointer = NULL; }
THREAD(follows_pointer) {
  if (pointer != NULL) *pointer = 1;  // HERE null_pointer
  return NULL;
}

// options: --no-races
// expect: error crash/signal
// says: following a null pointer
CASE(null_pointer) { run_both(clears_pointer, follows_pointer); }

static int descend(volatile char* above) {
  volatile char room[1024];
  room[0] = above[0];
  return counter != 0 ? 0 : descend(room) + room[0];
}
THREAD(overflows) { return (void*)(intptr_t)descend(""); }

// expect: error crash/stack-overflow
// frames: descend
CASE(stack_overflow) { run_many(overflows, 1); }

// With frames this small, the stack always ends in unknot's own code.
static volatile int is_deep_enough;
static atomic_int depth;
__attribute__((noinline)) static int creep(int traits) {
  volatile int kept = traits;
  if (traits == 1) depth++;
  if (traits == 2) visit(&lock);
  return is_deep_enough ? 0 : creep(traits) + kept;
}
THREAD(creeps) { return (void*)(intptr_t)creep((int)(intptr_t)argument); }

static void creep_on_small_stack(intptr_t traits) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 128 << 10);
  pthread_t thread;
  CHECK(pthread_create(&thread, &attributes, creeps, (void*)traits) == 0);
  pthread_join(thread, NULL);
}

// expect: error crash/stack-overflow
// frames: creep
CASE(stack_ends_at_an_access) { creep_on_small_stack(0); }

// expect: error crash/stack-overflow
// frames: creep
CASE(stack_ends_at_a_step) { creep_on_small_stack(1); }

// expect: error crash/stack-overflow
// frames: creep
CASE(stack_ends_in_a_call) { creep_on_small_stack(2); }

static void start_with_priority(pthread_t* thread, int priority, void* (*routine)(void*)) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
  pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
  pthread_attr_setschedparam(&attributes, &(struct sched_param){priority});
  CHECK(pthread_create(thread, &attributes, routine, NULL) == 0);
}

static pthread_t middle, high;
THREAD(runs_in_the_middle) { return counter = 1, NULL; }
THREAD(runs_high) {
  start_with_priority(&middle, 3, runs_in_the_middle);
  visit(&lock);
  first_half = counter;
  return NULL;
}

static void invert(int traits) {
  make_mutex(&lock, PTHREAD_MUTEX_NORMAL, traits);
  CHECK(pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){1}) == 0);
  lock_mutex(&lock);
  start_with_priority(&high, 5, runs_high);
  unlock_mutex(&lock);
  assert(counter == 1);  // both have run to their ends by now
  join(high);
  join(middle);
  assert(first_half == (traits == 0));
}

// options: --no-races --policy priority
// expect: error priority-inversion/blocked
CASE(inversion) { invert(0); }

// options: --no-races --policy priority
// expect: nothing
CASE(inheritance_keeps_the_middle_out) { invert(INHERITING); }

// options: --no-races --policy priority
// expect: nothing
CASE(ceiling_keeps_the_middle_out) { invert(CEILING); }
