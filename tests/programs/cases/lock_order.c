// Runs that end, with a cycle in the lock graph that can or cannot close.
#include "../case.h"

#include <threads.h>

static pthread_mutex_t left, right, third, gate;
static pthread_cond_t changed;
static sem_t one, other;

THREAD(forward) {
  lock_mutex(&left);
  lock_mutex(&right);  // HERE opposite_orders
  unlock_mutex(&right);
  unlock_mutex(&left);
  pass_turn();
  return NULL;
}

THREAD(backward) {
  await_turn(1);
  lock_mutex(&right);
  lock_mutex(&left);  // HERE opposite_orders
  unlock_mutex(&left);
  unlock_mutex(&right);
  return NULL;
}

// expect: error lock-order/cycle
// names: left, right
CASE(opposite_orders) { run_both(forward, backward); }

// expect: error lock-order/cycle
CASE(robust_and_inheriting) {
  make_mutex(&left, PTHREAD_MUTEX_NORMAL, ROBUST);
  make_mutex(&right, PTHREAD_MUTEX_ERRORCHECK, INHERITING);
  run_both(forward, backward);
}

// expect: note lock-order/kept-apart
CASE(ordered_by_join) {
  join(start(forward));
  join(start(backward));
}

// expect: note lock-order/one-thread
CASE(one_thread) {
  forward(NULL);
  backward(NULL);
}

// The two orders are on different mutexes that have one address.
// expect: nothing
CASE(made_anew) {
  const pthread_t thread = start(backward);
  nest(&left, &right);
  right = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
  pass_turn();
  join(thread);
}

THREAD(gated_backward) {
  await_turn(1);
  lock_mutex(&gate);
  backward(NULL);
  unlock_mutex(&gate);
  return NULL;
}

// expect: nothing
CASE(gate_lock) {
  const pthread_t thread = start(gated_backward);
  lock_mutex(&gate);
  forward(NULL);
  unlock_mutex(&gate);
  join(thread);
}

// The child never takes the gate, but lives wholly inside its parent's hold of it.
// expect: note lock-order/kept-apart
CASE(gate_held_by_parent) {
  const pthread_t thread = start(gated_backward);
  lock_mutex(&gate);
  join(start(forward));
  unlock_mutex(&gate);
  join(thread);
}

THREAD(pass_gate_then_backward) {
  visit(&gate);
  return backward(NULL);
}

// expect: note lock-order/kept-apart
CASE(start_gate) {
  lock_mutex(&gate);
  const pthread_t thread = start(pass_gate_then_backward);
  forward(NULL);
  unlock_mutex(&gate);
  join(thread);
}

THREAD(glance_then_backward) {
  await_turn(1);
  visit(&left);
  return backward(NULL);
}

// expect: error lock-order/cycle
CASE(passing_a_mutex_orders_nothing) { run_both(forward, glance_then_backward); }

THREAD(back_off) {
  await_turn(1);
  const struct timespec deadline = in_milliseconds(5000);
  lock_mutex(&right);
  CHECK(pthread_mutex_trylock(&left) == 0 && unlock_mutex(&left) == 0);
  CHECK(pthread_mutex_timedlock(&left, &deadline) == 0 && unlock_mutex(&left) == 0);
  unlock_mutex(&right);
  return NULL;
}

// expect: nothing
CASE(try_and_timed) { run_both(forward, back_off); }

THREAD(await_post_then_backward) {
  await_turn(1);
  sem_wait(&one);
  return backward(NULL);
}

// expect: note lock-order/kept-apart
CASE(ordered_by_semaphore) {
  sem_init(&one, 0, 0);
  const pthread_t thread = start(await_post_then_backward);
  forward(NULL);
  sem_post(&one);
  join(thread);
}

// The wait needs only the first post, although the second came before it too.
// expect: error lock-order/cycle
CASE(later_post_orders_nothing) {
  sem_init(&one, 0, 0);
  sem_post(&one);
  const pthread_t thread = start(await_post_then_backward);
  nest(&left, &right);
  sem_post(&one);
  pass_turn();
  join(thread);
}

THREAD(find_it_done_then_backward) {
  await_turn(2);
  visit(&gate);
  return backward(NULL);
}

// expect: note lock-order/kept-apart
CASE(signal_after_unlock_hands_off) {
  const pthread_t thread = start(find_it_done_then_backward);
  forward(NULL);
  visit(&gate);
  pthread_cond_signal(&changed);
  pass_turn();
  join(thread);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static void forward_once(void) { forward(NULL); }
THREAD(once_then_backward) {
  await_turn(1);
  pthread_once(&once, forward_once);
  return backward(NULL);
}

// expect: note lock-order/kept-apart
CASE(ordered_by_once) {
  const pthread_t thread = start(once_then_backward);
  pthread_once(&once, forward_once);
  join(thread);
}

static pthread_barrier_t phase_end;
THREAD(in_phases) {
  for (int phase = 0; phase < 200; phase++) {
    nest(phase % 2 ? &left : &right, phase % 2 ? &right : &left);
    pthread_barrier_wait(&phase_end);
  }
  return NULL;
}

// expect: note lock-order/kept-apart
CASE(ordered_by_barrier) {
  pthread_barrier_init(&phase_end, NULL, 3);
  run_many(in_phases, 3);
}

enum { PLACES = 300 };
static struct {
  int meals;
  pthread_mutex_t fork;
} table[PLACES];
static int seats;

THREAD(dine) {
  const int place = (int)(intptr_t)argument;
  if (place == PLACES - 1) await_turn(PLACES - 1);
  if (seats) sem_wait(&one);
  nest(&table[place].fork, &table[(place + 1) % PLACES].fork);
  if (seats) sem_post(&one);
  pass_turn();
  return NULL;
}

// expect: error lock-order/cycle
// names: table[0].fork, table[299].fork
CASE(long_ring) { run_many(dine, PLACES); }

// expect: nothing
CASE(ring_with_a_seat_less) {
  sem_init(&one, 0, seats = PLACES - 1);
  run_many(dine, PLACES);
}

// expect: error lock-order/cycle
CASE(ring_with_enough_seats) {
  sem_init(&one, 0, seats = PLACES);
  run_many(dine, PLACES);
}

THREAD(transfer_at_random) {
  unsigned seed = (unsigned)(intptr_t)argument;
  await_turn((int)seed);
  for (int i = 0; i < 5000; i++) {
    const int from = rand_r(&seed) % 40;
    const int to = (from + 1 + rand_r(&seed) % 39) % 40;
    nest(&table[from].fork, &table[to].fork);
  }
  pass_turn();
  return NULL;
}

// A great many cycles, and one line to mend.
// expect: error lock-order/cycle
CASE(one_bug_is_one_finding) { run_many(transfer_at_random, 6); }

THREAD(second_pair) {
  await_turn(1);
  nest(&third, &gate);
  return backward(NULL);
}

// expect: error lock-order/cycle, error lock-order/cycle
CASE(two_bugs_are_two) {
  const pthread_t thread = start(second_pair);
  nest(&gate, &third);
  forward(NULL);
  join(thread);
}

THREAD(hold_thousands) {
  static pthread_mutex_t many[20000];
  for (int i = 0; i < 20000; i++) lock_mutex(&many[i]);
  for (int i = 0; i < 20000; i++) unlock_mutex(&many[argument ? i : 19999 - i]);
  return NULL;
}

// expect: nothing
CASE(many_held_at_once) { run_many(hold_thousands, 2); }

THREAD(approve) {
  lock_mutex(&left);
  pthread_cond_signal(&changed);
  unlock_mutex(&left);
  return NULL;
}

THREAD(audit) {
  await_turn(1);
  nest(&left, &right);
  return NULL;
}

// The wait ends by taking `left` again, while `right` is held.
// expect: error lock-order/cycle
CASE(wait_takes_its_mutex_again) {
  const pthread_t auditor = start(audit);
  lock_mutex(&left);
  lock_mutex(&right);
  const pthread_t signaller = start(approve);
  pthread_cond_wait(&changed, &left);  // HERE wait_takes_its_mutex_again
  unlock_mutex(&right);
  unlock_mutex(&left);
  pass_turn();
  join(signaller);
  join(auditor);
}

THREAD(semaphores_in_turn) {
  await_turn((int)(intptr_t)argument);
  sem_wait(argument ? &other : &one);
  sem_wait(argument ? &one : &other);
  sem_post(&one);
  sem_post(&other);
  pass_turn();
  return NULL;
}

// expect: error lock-order/cycle
// names: one, other
CASE(semaphores_as_locks) {
  sem_init(&one, 0, 1);
  sem_init(&other, 0, 1);
  run_many(semaphores_in_turn, 2);
}

THREAD(read_in_turn) {
  await_turn((int)(intptr_t)argument);
  sem_wait(&one), sem_wait(&other), sem_post(&one);
  sem_wait(&one), sem_post(&other), sem_post(&one);
  pass_turn();
  return NULL;
}

// expect: note lock-order/kept-apart
CASE(readers_that_do_not_overlap) {
  sem_init(&one, 0, 1);
  sem_init(&other, 0, 1);
  run_many(read_in_turn, 2);
}

static pthread_rwlock_t shelves[2];
static int (*take_outer)(pthread_rwlock_t*) = pthread_rwlock_rdlock;
THREAD(rwlocks_in_turn) {
  const intptr_t first = (intptr_t)argument;
  await_turn((int)first);
  take_outer(&shelves[first]);
  pthread_rwlock_rdlock(&shelves[1 - first]);
  pthread_rwlock_unlock(&shelves[0]);
  pthread_rwlock_unlock(&shelves[1]);
  pass_turn();
  return NULL;
}

// expect: nothing
CASE(readers_do_not_wait_for_readers) { run_many(rwlocks_in_turn, 2); }

// expect: error lock-order/cycle
// names: shelves[0], shelves[1]
CASE(readers_wait_for_writers) {
  take_outer = pthread_rwlock_wrlock;
  run_many(rwlocks_in_turn, 2);
}

THREAD(write_later) {
  await_turn(1);
  pthread_rwlock_wrlock(shelves);
  pthread_rwlock_unlock(shelves);
  return NULL;
}

static void read_twice_beside_writer(void) {
  const pthread_t writer = start(write_later);
  for (int i = 0; i < 2; i++) pthread_rwlock_rdlock(shelves);
  for (int i = 0; i < 2; i++) pthread_rwlock_unlock(shelves);
  pass_turn();
  join(writer);
}

// expect: nothing
CASE(reading_twice) { read_twice_beside_writer(); }

// expect: error lock-order/second-read
CASE(reading_twice_where_writers_go_first) {
  shelves[0] = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
  read_twice_beside_writer();
}

static pthread_spinlock_t spinlock;
static mtx_t standard;
static int spin_inside_mtx(void* argument) {
  await_turn(1);
  mtx_lock(&standard), pthread_spin_lock(&spinlock);
  pthread_spin_unlock(&spinlock), mtx_unlock(&standard);
  return argument ? -7 : 0;
}

// expect: error lock-order/cycle
// names: spinlock, standard
CASE(c11_and_spinlock) {
  thrd_t thread;
  int result = 0;
  pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
  mtx_init(&standard, mtx_plain);
  thrd_create(&thread, spin_inside_mtx, &result);
  pthread_spin_lock(&spinlock), mtx_lock(&standard);
  mtx_unlock(&standard), pthread_spin_unlock(&spinlock);
  pass_turn();
  CHECK(thrd_join(thread, &result) == thrd_success && result == -7);
}

THREAD(read_with_late_post) {
  await_turn((int)(intptr_t)argument);
  lock_mutex(&gate), sem_wait(&one), unlock_mutex(&gate);
  visit(&gate), sem_post(&one);
  pass_turn();
  return NULL;
}

// expect: note lock-order/kept-apart
CASE(last_reader_posts_after_the_unlock) {
  sem_init(&one, 0, 1);
  run_many(read_with_late_post, 2);
}

// expect: error lock-order/cycle
CASE(writer_takes_the_counter_inside_the_room) {
  sem_init(&one, 0, 1);
  const pthread_t reader = start_with(read_with_late_post, 1);
  sem_wait(&one), visit(&gate), sem_post(&one);
  pass_turn();
  join(reader);
}

// expect: note lock-order/wait-holding-lock
CASE(join_while_holding_but_lucky) {
  const pthread_t thread = start(forward);
  await_turn(1);
  lock_mutex(&left);
  join(thread);
  unlock_mutex(&left);
}

THREAD(visit_then_arrive) {
  visit(&left);
  pthread_barrier_wait(&phase_end);
  return NULL;
}

// expect: note lock-order/wait-holding-lock
CASE(barrier_while_holding_but_lucky) {
  pthread_barrier_init(&phase_end, NULL, 2);
  const pthread_t thread = start(visit_then_arrive);
  await_sleepers(1);
  lock_mutex(&left), pthread_barrier_wait(&phase_end), unlock_mutex(&left);
  join(thread);
}
