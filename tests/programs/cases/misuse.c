// Broken rules of the API, and lawful uses that come close.
#include "../case.h"

static pthread_mutex_t mutex, second;
static pthread_cond_t changed;
static pthread_rwlock_t shelf;
static sem_t token;

THREAD(unlock_it) { return (void*)(intptr_t)unlock_mutex(&mutex); }  // HERE foreign_unlock

// expect: error misuse/foreign-unlock
// names: mutex
CASE(foreign_unlock) {
  lock_mutex(&mutex);  // HERE foreign_unlock
  join(start(unlock_it));
  unlock_mutex(&mutex);
}

// expect: error misuse/unlock-unlocked
CASE(unlock_twice_many_times) {
  for (int i = 0; i < 100; i++) {
    visit(&mutex);
    unlock_mutex(&mutex);  // HERE unlock_twice_many_times
  }
}

// expect: error misuse/unlock-unlocked, error misuse/unlock-unlocked
CASE(unlock_other_kinds) {
  static pthread_spinlock_t spinlock;
  pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
  pthread_spin_unlock(&spinlock);
  pthread_rwlock_unlock(&shelf);
  usleep(1);
}

// expect: note misuse/refused, note misuse/refused, note misuse/refused, note misuse/refused
CASE(defined_errors) {
  make_mutex(&mutex, PTHREAD_MUTEX_ERRORCHECK, 0);
  CHECK(unlock_mutex(&mutex) == EPERM);
  CHECK(pthread_cond_wait(&changed, &mutex) == EPERM);
  lock_mutex(&mutex);
  CHECK(lock_mutex(&mutex) == EDEADLK && unlock_mutex(&mutex) == 0);
  CHECK(pthread_join(pthread_self(), NULL) == EDEADLK);
}

THREAD(hold_for_a_turn) {
  lock_mutex(&mutex);
  meet(2);
  unlock_mutex(&mutex);
  return NULL;
}

// expect: error misuse/destroy-in-use
CASE(destroy_while_held) {
  const pthread_t thread = start(hold_for_a_turn);
  await_turn(1);
  pthread_mutex_destroy(&mutex);  // HERE destroy_while_held
  pass_turn();
  join(thread);
}

// expect: error misuse/reinit-in-use
CASE(init_while_held) {
  const pthread_t thread = start(hold_for_a_turn);
  await_turn(1);
  pthread_mutex_init(&mutex, NULL);
  pass_turn();
  join(thread);
}

THREAD(wait_with) {
  pthread_mutex_t* own = argument ? &second : &mutex;
  lock_mutex(own);
  pthread_cond_wait(&changed, own);
  unlock_mutex(own);
  return NULL;
}

static void wake_all(void) {
  visit(&mutex), visit(&second);
  pthread_cond_broadcast(&changed);
}

// glibc's destroy then waits for the waiter, for ever.
// expect: error misuse/destroy-in-use
CASE(destroy_while_awaited) {
  start(wait_with);
  await_sleepers(1);
  pthread_cond_destroy(&changed);
}

// expect: nothing
CASE(destroy_right_after_broadcast) {
  for (int round = 0; round < 20; round++) {
    pthread_cond_init(&changed, NULL);
    const pthread_t thread = start(wait_with);
    await_sleepers(1);
    wake_all();
    pthread_cond_destroy(&changed);
    changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    pthread_cond_signal(&changed);
    join(thread);
  }
}

// expect: error misuse/use-after-destroy
CASE(mutex_after_destroy) {
  pthread_mutex_destroy(&mutex);  // HERE mutex_after_destroy
  visit(&mutex);                  // HERE mutex_after_destroy
}

// expect: error misuse/use-after-destroy
CASE(semaphore_after_destroy) {
  sem_init(&token, 0, 0);
  sem_destroy(&token);
  sem_post(&token);
}

// expect: error misuse/use-after-destroy
CASE(condition_after_destroy) {
  pthread_cond_destroy(&changed);
  pthread_cond_signal(&changed);
}

// expect: nothing
CASE(used_again_after_init) {
  for (int round = 0; round < 3; round++) {
    pthread_mutex_init(&mutex, NULL), sem_init(&token, 0, 1), pthread_rwlock_init(&shelf, NULL);
    visit(&mutex), sem_wait(&token), pthread_rwlock_rdlock(&shelf), pthread_rwlock_unlock(&shelf);
    if (round != 1) pthread_mutex_destroy(&mutex), sem_destroy(&token), pthread_rwlock_destroy(&shelf);
  }
}

// expect: note misuse/destroy-twice
CASE(destroy_twice) {
  for (int i = 0; i < 2; i++) pthread_mutex_destroy(&mutex);
}

// expect: error misuse/wait-without-mutex
// names: changed, mutex
CASE(wait_without_mutex) {
  const struct timespec deadline = in_milliseconds(1);
  pthread_cond_timedwait(&changed, &mutex, &deadline);
  unlock_mutex(&mutex);
}

// expect: error misuse/two-mutexes
// names: changed, mutex, second
CASE(two_mutexes_at_once) {
  const pthread_t threads[] = {start_with(wait_with, 0), start_with(wait_with, 1)};
  await_sleepers(2);
  wake_all();
  join(threads[0]), join(threads[1]);
}

// expect: nothing
CASE(two_mutexes_in_turn) {
  for (int i = 0; i < 2; i++) {
    const pthread_t thread = start_with(wait_with, i);
    await_sleepers(1);
    wake_all();
    join(thread);
  }
}

THREAD(nothing) {
  pass_turn();
  return NULL;
}

// expect: error misuse/second-join
CASE(second_join) {
  const pthread_t thread = start(nothing);
  pthread_join(thread, NULL);  // HERE second_join
  pthread_join(thread, NULL);  // HERE second_join
}

// glibc hands out the same pthread_t again and again.
// expect: nothing
CASE(reused_handles) {
  for (int i = 0; i < 500; i++) i % 3 ? join(start(nothing)) : (void)pthread_detach(start(nothing));
}

// expect: note misuse/never-joined
CASE(never_joined) {
  start(nothing), start(nothing);
  await_turn(2);
}

THREAD(lock_and_leave) { return (void*)(intptr_t)lock_mutex(&mutex); }

// expect: note misuse/exit-holding
CASE(exit_holding) { join(start(lock_and_leave)); }

// expect: note misuse/posted-above-one
CASE(posted_above_one) {
  sem_init(&token, 0, 1);
  sem_wait(&token);
  for (int i = 0; i < 2; i++) sem_post(&token);
}

THREAD(write_shelf) {
  pthread_rwlock_wrlock(&shelf);
  pthread_rwlock_unlock(&shelf);
  return NULL;
}

// expect: note starvation/overtaken
CASE(writer_behind_readers) {
  pthread_rwlock_rdlock(&shelf);
  const pthread_t writer = start(write_shelf);
  await_sleepers(1);
  for (int i = 0; i < 1000; i++) pthread_rwlock_rdlock(&shelf), usleep(120), pthread_rwlock_unlock(&shelf);
  pthread_rwlock_unlock(&shelf);
  join(writer);
}

// glibc refuses, and the mutex lives on.
// glibc: ours does not count those who wait with it
// expect: error misuse/destroy-in-use
CASE(destroy_the_mutex_of_a_waiter) {
  const pthread_t thread = start(wait_with);
  await_sleepers(1);
  CHECK(pthread_mutex_destroy(&mutex) == EBUSY);
  wake_all();
  join(thread);
  CHECK(pthread_mutex_destroy(&mutex) == 0);
}
