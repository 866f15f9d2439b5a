// Very many of everything, for scale_test.cc. AMOUNT in the environment says how many.
#include "../case.h"

static pthread_mutex_t left, right, table, journal;

static long amount(void) { return getenv("AMOUNT") != NULL ? atol(getenv("AMOUNT")) : 100000; }

// Locks that come and go as a std::mutex does, without a call, and lie on a path between two that stay.
static void churn(long count) {
  pthread_mutex_t* entries[64] = {0};
  for (long i = 0; i < count; i++) {
    pthread_mutex_t** entry = &entries[i * 7 % 64];
    free(*entry);
    *entry = calloc(1, sizeof **entry);
    lock_mutex(&table);
    nest(*entry, &journal);
    unlock_mutex(&table);
  }
  for (int i = 0; i < 64; i++) free(entries[i]);
}

// The last locks that each thread took are never forgotten.
static void move_on(void) { churn(200); }

// Its own monitor for each job, made and destroyed by calls.
static void churn_monitors(long count) {
  const struct timespec past = {0, 0};
  for (long i = 0; i < count; i++) {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    sem_t done;
    pthread_mutex_init(&mutex, NULL);
    pthread_cond_init(&changed, NULL);
    sem_init(&done, 0, 0);
    lock_mutex(&mutex);
    if (i % 64 == 0) pthread_cond_timedwait(&changed, &mutex, &past);
    pthread_cond_signal(&changed);
    sem_post(&done);
    unlock_mutex(&mutex);
    sem_wait(&done);
    sem_destroy(&done);
    pthread_cond_destroy(&changed);
    pthread_mutex_destroy(&mutex);
  }
}

THREAD(churn_both_ways) {
  churn(amount() / 4);
  churn_monitors(amount() / 12);
  return NULL;
}

CASE(endless_locks) { run_both(churn_both_ways, churn_both_ways); }

// The two halves of a cycle, with the whole run between them.
static pthread_mutex_t *early_outer, *early_inner, *late_outer, *late_inner, *gate;

THREAD(early_half) {
  if (gate != NULL) lock_mutex(gate);
  nest(early_outer, early_inner);
  if (gate != NULL) unlock_mutex(gate);
  move_on();
  meet(2);
  return NULL;
}

THREAD(late_half) {
  meet(2);
  churn(amount());
  nest(late_outer, late_inner);
  return NULL;
}

CASE(cycle_across_the_run) {
  early_outer = late_inner = &left;
  early_inner = late_outer = &right;
  run_both(early_half, late_half);
}

// The thread that first used it must call this, or the trace might not show which of the two came later.
static void replace(pthread_mutex_t* mutex) {
  memset(mutex, 0, sizeof *mutex);
  visit(mutex);
}

THREAD(gated_half) {
  await_turn(1);
  lock_mutex(gate);
  nest(early_inner, early_outer);
  unlock_mutex(gate);
  move_on();
  pass_turn();
  return NULL;
}

// All three locks are long dead when the run ends.
CASE(gated_cycle_of_dead_locks) {
  static pthread_mutex_t locks[3];
  churn(amount());
  early_outer = &locks[0], early_inner = &locks[1], gate = &locks[2];
  for (int i = 0; i < 3; i++) visit(&locks[i]);
  run_both(early_half, gated_half);
  for (int i = 0; i < 3; i++) replace(&locks[i]);
  churn(amount());
}

THREAD(backward_half) {
  await_turn(1);
  nest(early_inner, early_outer);
  move_on();
  pass_turn();
  return NULL;
}

CASE(cycle_of_dead_locks) {
  static pthread_mutex_t doomed[2];
  early_outer = &doomed[0], early_inner = &doomed[1];
  for (int i = 0; i < 2; i++) visit(&doomed[i]);
  run_both(early_half, backward_half);
  for (int i = 0; i < 2; i++) replace(&doomed[i]);
  churn(amount());
}

static pthread_mutex_t middle;

THREAD(third_of_ring) {
  const intptr_t part = (intptr_t)argument;
  if (part == 2) {
    visit(&middle);
    pass_turn();
  }
  await_turn((int)part + 1);
  if (part == 0) nest(&left, &middle);
  if (part == 1) nest(&middle, &right);
  if (part == 2) {
    replace(&middle);
    churn(amount());
    nest(&right, &left);
  }
  move_on();
  pass_turn();
  return NULL;
}

// When the ring closes, one of its locks has been dead for long.
CASE(ring_through_a_dead_lock) { run_many(third_of_ring, 3); }

CASE(misuse_of_a_dead_lock) {
  static pthread_mutex_t abused;
  unlock_mutex(&abused);
  replace(&abused);
  churn(amount());
}

CASE(lock_that_comes_back) {
  visit(&left);
  const pthread_mutex_t saved = left;
  replace(&left);
  churn(amount());
  left = saved;
  visit(&left);
}

CASE(hang_after_the_run) {
  churn(amount());
  nest(&left, &left);
}

CASE(endless_children) {
  signal(SIGCHLD, SIG_IGN);
  for (long i = 0; i < amount(); i++) {
    if (fork() == 0) {
      nest(&left, &right);
      _exit(0);
    }
    wait(NULL);
    if (i % 4 == 0) usleep(5000);
  }
}

static pthread_barrier_t everyone;

THREAD(one_of_a_crowd) {
  pthread_barrier_wait(&everyone);
  lock_mutex(&table);
  (intptr_t) argument == amount() / 2 ? nest(&right, &left) : nest(&left, &right);
  unlock_mutex(&table);
  if ((intptr_t)argument < 2) {
    await_turn((int)(intptr_t)argument);
    argument == NULL ? nest(&journal, &middle) : nest(&middle, &journal);
    pass_turn();
  }
  return NULL;
}

// All are alive at once. One cycle is gated, and another is not.
CASE(crowd_of_threads) {
  pthread_barrier_init(&everyone, NULL, (unsigned)amount());
  run_many(one_of_a_crowd, (int)amount());
}

static pthread_mutex_t* locks;

THREAD(hand_over_hand) {
  for (long i = 1; i < amount(); i++) nest(&locks[i - 1], &locks[i]);
  pass_turn();
  return NULL;
}

THREAD(last_two_backward) {
  await_turn(1);
  nest(&locks[amount() - 1], &locks[amount() - 2]);
  return NULL;
}

CASE(crowd_of_locks) {
  locks = calloc(amount(), sizeof *locks);
  run_both(hand_over_hand, last_two_backward);
}

// Each thread takes every pair in both orders, and the threads run one after the other.
THREAD(every_pair) {
  await_turn((int)(intptr_t)argument);
  for (long outer = 0; outer < amount(); outer++) {
    for (long inner = 0; inner < amount(); inner++) {
      if (inner != outer) nest(&locks[outer], &locks[inner]);
    }
  }
  pass_turn();
  return NULL;
}

CASE(crowd_of_cycles) {
  locks = calloc(amount(), sizeof *locks);
  run_many(every_pair, 16);
}

// Every cycle goes through all the layers, and there is one thread too few for that.
THREAD(every_step_between_layers) {
  enum { LAYERS = 13 };
  await_turn((int)(intptr_t)argument);
  for (long from = 0; from < LAYERS * amount(); from++) {
    for (long to = 0; to < amount(); to++)
      nest(&locks[from], &locks[(from / amount() + 1) % LAYERS * amount() + to]);
  }
  pass_turn();
  return NULL;
}

CASE(crowd_of_long_cycles) {
  locks = calloc(13 * amount(), sizeof *locks);
  run_many(every_step_between_layers, 12);
}
