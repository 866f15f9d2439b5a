// Signals that go missing, and habits that only look as if they could.
#include "../case.h"

static pthread_mutex_t mutex, outer;
static pthread_cond_t changed, finished;
static sem_t items;
static int ready;

THREAD(await_ready) {
  lock_mutex(&mutex);
  pass_turn();
  while (!ready) pthread_cond_wait(&changed, &mutex);  // HERE never_signalled
  unlock_mutex(&mutex);
  return NULL;
}

// Returns with the mutex held, once `count` threads wait.
static void await_waiters(int count) {
  await_turn(count);
  lock_mutex(&mutex);
}

// expect: error missing-signal/never-signalled
// names: changed
CASE(never_signalled) {
  const pthread_t thread = start(await_ready);
  await_waiters(1);
  ready = 1;
  unlock_mutex(&mutex);
  join(thread);
}

THREAD(wait_blindly) {
  lock_mutex(&mutex);
  pthread_cond_wait(&changed, &mutex);  // HERE too_early
  unlock_mutex(&mutex);
  return NULL;
}

// expect: error missing-signal/too-early
CASE(too_early) {
  lock_mutex(&mutex);
  pthread_cond_signal(&changed);  // HERE too_early
  unlock_mutex(&mutex);
  join(start(wait_blindly));
}

THREAD(test_then_dawdle) {
  lock_mutex(&mutex);
  meet(2);
  pthread_cond_wait(&changed, &mutex);
  return NULL;
}

// expect: error missing-signal/unprotected
// names: changed, mutex
CASE(signal_between_test_and_wait) {
  const pthread_t thread = start(test_then_dawdle);
  await_turn(1);
  pthread_cond_signal(&changed);  // HERE signal_between_test_and_wait
  pass_turn();
  join(thread);
}

// expect: note missing-signal/unprotected
CASE(unprotected_but_lucky) {
  const pthread_t thread = start(wait_blindly);
  await_sleepers(1);
  pthread_cond_signal(&changed);
  join(thread);
}

// expect: error missing-signal/one-woken
// says: when 3 threads waited
CASE(one_woken_of_three) {
  const pthread_t threads[] = {start(await_ready), start(await_ready), start(await_ready)};
  await_waiters(3);
  ready = 1;
  pthread_cond_signal(&changed);  // HERE one_woken_of_three
  unlock_mutex(&mutex);
  for (int i = 0; i < 3; i++) join(threads[i]);
}

// expect: nothing
CASE(signals_after_the_unlock) {
  const pthread_t threads[] = {start(await_ready), start(await_ready)};
  await_waiters(2);
  ready = 1;
  unlock_mutex(&mutex);
  pthread_cond_signal(&changed);
  pthread_cond_signal(&changed);
  for (int i = 0; i < 2; i++) join(threads[i]);
}

THREAD(work) {
  lock_mutex(&mutex);
  for (pass_turn();; pass_turn()) {
    while (!ready) pthread_cond_wait(&changed, &mutex);
    ready = 0;
  }
  return NULL;
}

static pthread_t run_one_job(void) {
  const pthread_t threads[] = {start(work), start(work)};
  await_waiters(2);
  ready = 1;
  pthread_cond_signal(&changed);
  unlock_mutex(&mutex);
  await_waiters(3);
  unlock_mutex(&mutex);
  return threads[0];
}

// expect: nothing
CASE(idle_workers_at_exit) { run_one_job(); }

// The job's signal woke one of two, as it should. It is the one for shutdown that is missing.
// expect: error missing-signal/never-signalled
// says: no thread will signal again
CASE(pool_never_told_to_stop) { join(run_one_job()); }

// The workers only wait for main, whose own signal is the one that is missing.
// expect: error missing-signal/never-signalled
// says: T0 waits on finished
CASE(idle_workers_behind_main) {
  run_one_job();
  lock_mutex(&mutex);
  pthread_cond_wait(&finished, &mutex);
}

// expect: nothing
CASE(timeout_by_design) {
  const struct timespec deadline = in_milliseconds(600);
  lock_mutex(&mutex);
  CHECK(pthread_cond_timedwait(&changed, &mutex, &deadline) == ETIMEDOUT);
  unlock_mutex(&mutex);
}

THREAD(post_unless_second) {
  if (argument != (void*)1) sem_post(&items);
  return NULL;
}

// expect: error missing-signal/short-of-posts
// says: it started at 0, and had 2 posts for 3 waits
CASE(short_of_posts) {
  sem_init(&items, 0, 0);
  run_many(post_unless_second, 3);
  for (int i = 0; i < 3; i++) sem_wait(&items);
}

// expect: nothing
CASE(posted_by_another_thread) {
  sem_init(&items, 0, 1);
  sem_wait(&items);
  const pthread_t thread = start(post_unless_second);
  sem_wait(&items);
  join(thread);
}

static void post_items(int number) { sem_post(&items + number - number); }

// expect: nothing
CASE(handler_may_yet_post) {
  sem_init(&items, 0, 0);
  signal(SIGALRM, post_items);
  ualarm(700000, 0);
  while (sem_wait(&items) != 0) continue;
}

THREAD(signal_inside_outer) {
  lock_mutex(&outer);  // HERE nested_monitor
  lock_mutex(&mutex);
  pthread_cond_signal(&changed);
  unlock_mutex(&mutex);
  unlock_mutex(&outer);
  return NULL;
}

// expect: error deadlock/wait-holding-lock
// names: outer, changed
CASE(nested_monitor) {
  lock_mutex(&outer);
  start(signal_inside_outer);
  wait_blindly(NULL);
}

THREAD(pass_outer_then_post) {
  visit(&outer);
  sem_post(&items);
  return NULL;
}

// expect: note lock-order/wait-holding-lock
CASE(wait_inside_lock_but_lucky) {
  sem_init(&items, 0, 0);
  join(start(pass_outer_then_post));
  lock_mutex(&outer);
  sem_wait(&items);
  unlock_mutex(&outer);
}

// expect: nothing
CASE(wait_inside_lock_that_the_poster_does_not_need) {
  sem_init(&items, 0, 0);
  lock_mutex(&outer);
  join(start(post_unless_second));
  sem_wait(&items);
  unlock_mutex(&outer);
}

static void unlock_both(void* unused) { (void)unused, unlock_mutex(&mutex), unlock_mutex(&outer); }
THREAD(wait_inside_outer) {
  lock_mutex(&outer);
  pthread_cleanup_push(unlock_both, NULL);
  await_ready(NULL);
  pthread_cleanup_pop(0);
  return NULL;
}

// It did hang, until the cancellation.
// expect: error lock-order/wait-holding-lock
CASE(nested_monitor_broken_by_cancel) {
  const pthread_t waiter = start(wait_inside_outer);
  await_turn(1);
  const pthread_t signaller = start(signal_inside_outer);
  await_sleepers(2);
  pthread_cancel(waiter);
  join(waiter);
  join(signaller);
}

static void unlock_outer(void* unused) { (void)unused, unlock_mutex(&outer); }
THREAD(join_inside_outer) {
  lock_mutex(&outer);
  pthread_cleanup_push(unlock_outer, NULL);
  *(pthread_t*)argument = start(signal_inside_outer);
  pthread_join(*(pthread_t*)argument, NULL);
  pthread_cleanup_pop(0);
  return NULL;
}

// expect: nothing
CASE(join_cycle_broken_by_cancel) {
  pthread_t inner;
  const pthread_t joiner = start_with(join_inside_outer, (intptr_t)&inner);
  await_sleepers(2);
  usleep(600000);
  pthread_cancel(joiner);
  join(joiner), join(inner);
}

// expect: note lock-order/wait-holding-lock
CASE(nested_monitor_left_behind_at_exit) {
  start(wait_inside_outer);
  await_turn(1);
  start(signal_inside_outer);
  await_sleepers(2);
}

// expect: error missing-signal/short-of-posts
CASE(one_slot_never_given_back) {
  sem_init(&items, 0, 1);
  for (int i = 0; i < 2; i++) sem_wait(&items);
}

THREAD(take_job_then_idle) {
  await_turn((int)(intptr_t)argument + 1);
  if (argument == NULL) visit(&mutex);
  return await_ready(NULL);
}

// The job's signal found nobody waiting, but a worker took the job all the same.
// expect: error missing-signal/never-signalled
// says: T0 waits on finished
CASE(idle_worker_did_not_lose_a_signal) {
  start_with(take_job_then_idle, 0), start_with(take_job_then_idle, 1);
  lock_mutex(&mutex);
  pthread_cond_signal(&changed);
  pass_turn();
  pthread_cond_wait(&finished, &mutex);
}
