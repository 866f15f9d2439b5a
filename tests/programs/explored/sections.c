// Marked critical sections, starvation, and what x86's store buffers allow.
#include <assert.h>
#include <stdatomic.h>
#include <unknot/check.h>

#include "tests/programs/case.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t room, count_lock, turnstile;
static int readers, visits;
static int has_turnstile;

THREAD(uses_mutex) {
  for (;;) {
    UNKNOT_REQUEST(7);
    lock_mutex(&lock);
    UNKNOT_ENTER(7);
    visits++;
    UNKNOT_LEAVE(7);
    unlock_mutex(&lock);
  }
  return NULL;
}

// options: --endless
// expect: nothing
// says: bounded waiting   held
CASE(mutex_is_taken_to_be_fair) { run_many(uses_mutex, 3); }

THREAD(reads_or_writes) {
  for (;;) {
    if (has_turnstile) sem_wait(&turnstile);
    if (argument == NULL) {
      sem_wait(&room);  // HERE writer_starves
      visits++;
      sem_post(&room);
      if (has_turnstile) sem_post(&turnstile);
      continue;
    }
    if (has_turnstile) sem_post(&turnstile);
    sem_wait(&count_lock);
    if (++readers == 1) sem_wait(&room);
    sem_post(&count_lock);
    usleep(1000 + visits % 2);
    sem_wait(&count_lock);
    if (--readers == 0) sem_post(&room);
    sem_post(&count_lock);
  }
  return NULL;
}

static void read_and_write(void) {
  sem_init(&room, 0, 1);
  sem_init(&count_lock, 0, 1);
  sem_init(&turnstile, 0, 1);
  run_many(reads_or_writes, 3);
}

// options: --endless
// expect: error starvation/unbounded
// names: room
CASE(writer_starves) { read_and_write(); }

// options: --endless
// expect: nothing
CASE(turnstile_lets_the_writer_in) {
  has_turnstile = 1;
  read_and_write();
}

THREAD(waits_for_shutdown) { return sem_wait(&room), NULL; }

// options: --endless
// expect: nothing
CASE(waiting_for_what_never_comes_is_no_starvation) {
  sem_init(&room, 0, 0);
  start(waits_for_shutdown);
  run_many(uses_mutex, 2);
}

static atomic_int is_taken, is_waiting;
static int streak;

// The first thread may enter three hundred times in a row, and no more.
THREAD(yields_in_the_end) {
  for (;;) {
    UNKNOT_REQUEST(0);
    if (argument != NULL) is_waiting = 1;
    if (argument == NULL && ++streak > 300) {
      while (is_waiting) continue;
      streak = 0;
    }
    while (atomic_exchange(&is_taken, 1)) continue;
    if (argument != NULL) is_waiting = 0;
    UNKNOT_ENTER(0);
    UNKNOT_LEAVE(0);
    is_taken = 0;
    if (argument != NULL) return NULL;
  }
}

// options: --endless --schedules 40
// expect: nothing
CASE(large_bound_is_no_starvation) { run_many(yields_in_the_end, 2); }

static volatile int wants[2], whose_turn;
static int outside;

THREAD(uses_peterson) {
  const int me = argument != NULL;
  UNKNOT_REQUEST(0);
  wants[me] = 1;
  whose_turn = !me;
  while (wants[!me] && whose_turn != me) continue;
  UNKNOT_ENTER(0);
  visits++;
  UNKNOT_LEAVE(0);
  wants[me] = 0;
  if (has_turnstile) outside++;  // HERE race_outside_the_section
  return NULL;
}

// options: --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(protocol_variables_are_no_races) { run_many(uses_peterson, 2); }

// expect: error data-race/unordered
// names: outside
CASE(race_outside_the_section) {
  has_turnstile = 1;
  run_many(uses_peterson, 2);
}

// options: --memory-model tso
// expect: error mutual-exclusion/overlap
// says: is still in its buffer, needs atomic_thread_fence
CASE(story_shows_the_buffered_store) { run_many(uses_peterson, 2); }

// The litmus tests of Sewell, Sarkar, Owens, Zappa Nardelli and Myreen, "x86-TSO", CACM 2010.
static volatile int x, y;
static int seen[4];
static void (*between)(void);

static void nothing(void) {}
static void compilers_fence(void) { atomic_thread_fence(memory_order_seq_cst); }
static void mfence(void) { __asm__ volatile("mfence" ::: "memory"); }
static void locked_instruction(void) { atomic_fetch_add(&is_taken, 0); }
static void synchronization_call(void) { visit(&lock); }

THREAD(stores_then_loads) {
  const int me = argument != NULL;
  *(me ? &y : &x) = 1;
  between();
  seen[me] = *(me ? &x : &y);
  return NULL;
}

static void store_buffering(void (*fence)(void)) {
  between = fence;
  run_many(stores_then_loads, 2);
  assert(seen[0] == 1 || seen[1] == 1);
}

// options: --no-races --memory-model tso --exhaustive
// expect: error crash/assertion
CASE(store_buffering_is_allowed) { store_buffering(nothing); }

// options: --no-races --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(store_buffering_is_not_sequential) { store_buffering(nothing); }

// options: --no-races --memory-model tso --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(fence_drains) { store_buffering(compilers_fence); }

// options: --no-races --memory-model tso --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(mfence_drains) { store_buffering(mfence); }

// options: --no-races --memory-model tso --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(locked_instruction_drains) { store_buffering(locked_instruction); }

// options: --no-races --memory-model tso --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(call_drains) { store_buffering(synchronization_call); }

THREAD(reads_own_store_first) {
  const int me = argument != NULL;
  *(me ? &y : &x) = 1;
  seen[2 + me] = *(me ? &y : &x);
  seen[me] = *(me ? &x : &y);
  if (seen[2 + me] != 1) abort();
  return NULL;
}

// options: --no-races --memory-model tso --exhaustive
// expect: error crash/assertion
CASE(reading_own_store_early_is_allowed) {
  run_many(reads_own_store_first, 2);
  assert(seen[0] == 1 || seen[1] == 1);
}

THREAD(passes_message) {
  if (argument == NULL) return x = 1, y = 1, NULL;
  seen[0] = y;
  seen[1] = x;
  return NULL;
}

// options: --no-races --memory-model tso --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(message_is_not_reordered) {
  run_many(passes_message, 2);
  assert(seen[0] == 0 || seen[1] == 1);
}

THREAD(loads_then_stores) {
  const int me = argument != NULL;
  seen[me] = *(me ? &x : &y);
  *(me ? &y : &x) = 1;
  return NULL;
}

// options: --no-races --memory-model tso --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(store_does_not_pass_a_load) {
  run_many(loads_then_stores, 2);
  assert(seen[0] == 0 || seen[1] == 0);
}

THREAD(relays) {
  if (argument == (void*)0) x = 1;
  if (argument == (void*)1) seen[0] = x, y = 1;
  if (argument == (void*)2) seen[1] = y, seen[2] = x;
  return NULL;
}

// options: --no-races --memory-model tso --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(causality_holds) {
  run_many(relays, 3);
  assert(!(seen[0] == 1 && seen[1] == 1 && seen[2] == 0));
}

THREAD(writes_or_watches) {
  if (argument == (void*)0) x = 1;
  if (argument == (void*)1) y = 1;
  if (argument == (void*)2) seen[0] = x, seen[1] = y;
  if (argument == (void*)3) seen[2] = y, seen[3] = x;
  return NULL;
}

// options: --no-races --memory-model tso --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(independent_writes_are_seen_in_one_order) {
  run_many(writes_or_watches, 4);
  assert(!(seen[0] == 1 && seen[1] == 0 && seen[2] == 1 && seen[3] == 0));
}

static pthread_mutex_t forks[5];

THREAD(dines_once) {
  const intptr_t me = (intptr_t)argument, next = (me + 1) % 5;
  nest(&forks[me < next ? me : next], &forks[me < next ? next : me]);
  return NULL;
}

// options: --exhaustive
// expect: nothing
// says: every schedule was covered
CASE(five_philosophers) { run_many(dines_once, 5); }

// options: --exhaustive --schedules 5
// expect: nothing
// says: the search is not complete
CASE(budget_ends_the_search) { run_many(dines_once, 5); }

// options: --exhaustive --preemptions 0
// expect: nothing
// says: every schedule with at most 0 preemptions
CASE(bound_is_named) { run_many(dines_once, 2); }
