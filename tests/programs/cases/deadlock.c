// Runs that hang on locks, joins and barriers, and some that only seem to.
#include "../case.h"

#include <setjmp.h>

static pthread_mutex_t left, right;
static pthread_cond_t changed;
static pthread_barrier_t halfway;
static pthread_rwlock_t shelf;

THREAD(cross) {
  lock_mutex(argument ? &right : &left);
  meet(2);
  lock_mutex(argument ? &left : &right);  // HERE two_locks
  return NULL;
}

// expect: error deadlock/cycle
// names: left, right
CASE(two_locks) { run_many(cross, 2); }

// glibc parks a thread for good when the kernel tells it of the cycle.
// expect: error deadlock/cycle
CASE(inheriting_locks) {
  make_mutex(&left, PTHREAD_MUTEX_NORMAL, INHERITING);
  make_mutex(&right, PTHREAD_MUTEX_NORMAL, INHERITING);
  run_many(cross, 2);
}

// expect: error deadlock/cycle
CASE(beside_a_busy_thread) {
  static pthread_mutex_t own;
  start_with(cross, 0);
  start_with(cross, 1);
  for (;;) visit(&own);
}

// expect: error deadlock/cycle
CASE(left_behind_at_exit) {
  pthread_detach(start_with(cross, 0));
  pthread_detach(start_with(cross, 1));
  await_turn(2);
  await_sleepers(2);
}

THREAD(take_left) {
  lock_mutex(&left);  // HERE owner_exited
  return NULL;
}

// expect: error deadlock/join
CASE(join_while_holding) {
  lock_mutex(&left);
  join(start(take_left));
}

// expect: error deadlock/owner-exited
CASE(owner_exited) {
  join(start(take_left));
  lock_mutex(&left);  // HERE owner_exited
}

// expect: nothing
CASE(robust_owner_exited) {
  make_mutex(&left, PTHREAD_MUTEX_NORMAL, ROBUST);
  join(start(take_left));
  CHECK(lock_mutex(&left) == EOWNERDEAD && pthread_mutex_consistent(&left) == 0 && unlock_mutex(&left) == 0);
}

// expect: error deadlock/relock
CASE(relock) {
  lock_mutex(&left);
  lock_mutex(&left);
}

// expect: nothing
CASE(recursive_relock) {
  make_mutex(&left, PTHREAD_MUTEX_RECURSIVE, ROBUST);
  make_mutex(&right, PTHREAD_MUTEX_RECURSIVE, 0);
  nest(&left, &left);
  nest(&right, &right);
}

// expect: error deadlock/relock
CASE(spinlock_relock) {
  static pthread_spinlock_t spinlock;
  pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
  pthread_spin_lock(&spinlock);
  pthread_spin_lock(&spinlock);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static void call_once_again(void) { pthread_once(&once, call_once_again); }

// expect: error deadlock/relock
// names: once
CASE(once_inside_itself) { call_once_again(); }

// expect: error deadlock/upgrade
CASE(upgrade) {
  pthread_rwlock_rdlock(&shelf);
  pthread_rwlock_wrlock(&shelf);
}

THREAD(write_shelf) {
  pthread_rwlock_wrlock(&shelf);
  return NULL;
}

// expect: error deadlock/second-read
CASE(second_read_behind_writer) {
  shelf = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
  pthread_rwlock_rdlock(&shelf);
  start(write_shelf);
  await_sleepers(1);
  pthread_rwlock_rdlock(&shelf);
}

THREAD(signal_then_nest) {
  lock_mutex(&left);
  pthread_cond_signal(&changed);
  lock_mutex(&right);
  return NULL;
}

// expect: error deadlock/cycle
CASE(woken_waiter_needs_its_mutex) {
  lock_mutex(&left);
  lock_mutex(&right);
  start(signal_then_nest);
  pthread_cond_wait(&changed, &left);
}

static sem_t tools[2];
THREAD(cross_semaphores) {
  sem_wait(&tools[(intptr_t)argument]);
  meet(2);
  sem_wait(&tools[1 - (intptr_t)argument]);
  return NULL;
}

// expect: error deadlock/cycle
// names: tools[0], tools[1]
CASE(semaphores) {
  for (int i = 0; i < 2; i++) sem_init(&tools[i], 0, 1);
  run_many(cross_semaphores, 2);
}

// Anyone may post, so the cycle is no deadlock while main can run.
// expect: nothing
CASE(semaphores_rescued) {
  for (int i = 0; i < 2; i++) sem_init(&tools[i], 0, 1);
  const pthread_t threads[2] = {start_with(cross_semaphores, 0), start_with(cross_semaphores, 1)};
  await_sleepers(2);
  usleep(600000);
  for (int i = 0; i < 2; i++) sem_post(&tools[i]);
  for (int i = 0; i < 2; i++) join(threads[i]);
}

THREAD(arrive) {
  pthread_barrier_wait(&halfway);  // HERE barrier_one_short
  return NULL;
}

// expect: error deadlock/barrier
// says: waits for 4 threads, but only 3 came
CASE(barrier_one_short) {
  pthread_barrier_init(&halfway, NULL, 4);
  run_many(arrive, 3);
}

// expect: error deadlock/wait-holding-lock
// names: left, halfway
CASE(barrier_while_holding) {
  pthread_barrier_init(&halfway, NULL, 2);
  lock_mutex(&left);
  start(take_left);
  arrive(NULL);
}

THREAD(lock_streams) {
  flockfile(argument ? stdin : stderr);
  meet(2);
  flockfile(argument ? stderr : stdin);
  return NULL;
}

// expect: error deadlock/unseen
CASE(inside_glibc) { run_many(lock_streams, 2); }

static sigjmp_buf way_out;
static void jump_out(int number) { siglongjmp(way_out, number); }
static pthread_t main_thread;
THREAD(interrupt_then_lock) {
  lock_mutex(&right);
  pass_turn();
  await_sleepers(1);
  pthread_kill(main_thread, SIGUSR1);
  await_turn(2);
  visit(&left);
  unlock_mutex(&right);
  return NULL;
}

// The trace shows a cycle for a while, but main has left its wait.
// glibc: POSIX leaves this undefined
// expect: error lock-order/cycle
// stdout: ended
CASE(wait_left_by_longjmp) {
  main_thread = pthread_self();
  signal(SIGUSR1, jump_out);
  lock_mutex(&left);
  const pthread_t thread = start(interrupt_then_lock);
  await_turn(1);
  if (sigsetjmp(way_out, 1) == 0) lock_mutex(&right);
  pass_turn();
  usleep(600000);
  unlock_mutex(&left);
  join(thread);
  puts("ended");
}

// expect: error deadlock/no-owner
CASE(copy_of_a_locked_mutex) {
  lock_mutex(&left);
  right = left;
  lock_mutex(&right);
}

static pthread_spinlock_t ring;
THREAD(spin_then_post) {
  pthread_spin_lock(&ring);
  return (void*)(intptr_t)sem_post(tools);
}

// expect: error deadlock/wait-holding-lock
CASE(poster_spins_on_the_waiters_lock) {
  pthread_spin_init(&ring, PTHREAD_PROCESS_PRIVATE);
  sem_init(tools, 0, 0);
  pthread_spin_lock(&ring);
  start(spin_then_post);
  sem_wait(tools);
}
