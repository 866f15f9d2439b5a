// Priority inversion. No thread here spins, so the cases are safe under SCHED_FIFO on any machine.
#include "../case.h"

#include <sys/resource.h>

static pthread_mutex_t sensor, relay_lock;
static pthread_rwlock_t shelf;
static sem_t token;

static void set_priority(pthread_t thread, int priority) {
  CHECK(pthread_setschedparam(thread, priority ? SCHED_FIFO : SCHED_OTHER, &(struct sched_param){priority}) ==
        0);
}

static pthread_t start_at(int priority, void* (*routine)(void*)) {
  pthread_t thread;
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
  pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
  pthread_attr_setschedparam(&attributes, &(struct sched_param){priority});
  CHECK(pthread_create(&thread, &attributes, routine, NULL) == 0);
  return thread;
}

THREAD(use_sensor) { return (void*)(intptr_t)visit(&sensor); }  // HERE on_mutex

THREAD(stay_around) {
  meet(2);
  return NULL;
}

// Main, at `own` priority, holds the sensor while a thread at `other` priority waits for it.
static void hold_up(int own, int other) {
  set_priority(pthread_self(), own);
  lock_mutex(&sensor);  // HERE on_mutex
  const pthread_t thread = start_at(other, use_sensor);
  await_sleepers(1);
  unlock_mutex(&sensor);
  join(thread);
}

// needs: realtime
// expect: error priority-inversion/blocked
// says: T2 (priority 3) lost, behind T0 (priority 1), T1 has priority 2
CASE(on_mutex) {
  const pthread_t middle = start_at(2, stay_around);
  await_turn(1);
  hold_up(1, 3);
  pass_turn();
  join(middle);
}

// needs: realtime
// expect: error priority-inversion/blocked
// says: behind T0 (not real-time)
CASE(behind_an_ordinary_thread) { hold_up(0, 3); }

// needs: realtime
// expect: note priority-inversion/shared-lock
CASE(low_waits_for_high) { hold_up(3, 1); }

// needs: realtime
// expect: nothing
CASE(equal_priorities) { hold_up(2, 2); }

// needs: realtime
// expect: nothing
CASE(inherited) {
  make_mutex(&sensor, PTHREAD_MUTEX_NORMAL, INHERITING);
  hold_up(1, 3);
}

// needs: realtime
// expect: nothing
CASE(ceiling) {
  make_mutex(&sensor, PTHREAD_MUTEX_NORMAL, CEILING);
  hold_up(1, 3);
}

// The owner runs at the ceiling of another mutex that it holds.
// needs: realtime
// expect: note priority-inversion/shared-lock
CASE(lifted_by_another_ceiling) {
  make_mutex(&relay_lock, PTHREAD_MUTEX_NORMAL, CEILING);
  set_priority(pthread_self(), 1);
  lock_mutex(&relay_lock);
  hold_up(1, 3);
  unlock_mutex(&relay_lock);
}

// needs: realtime
// expect: error priority-inversion/blocked
CASE(owner_lowered_meanwhile) {
  set_priority(pthread_self(), 4);
  lock_mutex(&sensor);
  const pthread_t thread = start_at(3, use_sensor);
  await_sleepers(1);
  CHECK(sched_setparam(0, &(struct sched_param){1}) == 0);
  unlock_mutex(&sensor);
  join(thread);
}

THREAD(relay) { return (void*)(intptr_t)nest(&relay_lock, &sensor); }
THREAD(use_relay_lock) { return (void*)(intptr_t)visit(&relay_lock); }

static void hold_up_through_chain(void) {
  make_mutex(&relay_lock, PTHREAD_MUTEX_NORMAL, INHERITING);
  set_priority(pthread_self(), 1);
  lock_mutex(&sensor);
  const pthread_t middle = start_at(1, relay);
  await_sleepers(1);
  const pthread_t high = start_at(3, use_relay_lock);
  await_sleepers(2);
  unlock_mutex(&sensor);
  join(middle), join(high);
}

// needs: realtime
// expect: error priority-inversion/blocked
// names: relay_lock, sensor
CASE(through_a_chain) { hold_up_through_chain(); }

// needs: realtime
// expect: nothing
CASE(inherited_along_the_chain) {
  make_mutex(&sensor, PTHREAD_MUTEX_NORMAL, INHERITING);
  hold_up_through_chain();
}

THREAD(use_shelf_and_token) {
  pthread_rwlock_wrlock(&shelf), pthread_rwlock_unlock(&shelf);
  pass_turn();
  sem_wait(&token), sem_post(&token);
  return NULL;
}

// needs: realtime
// expect: error priority-inversion/blocked, error priority-inversion/blocked
// names: shelf, token
CASE(on_rwlock_and_semaphore) {
  sem_init(&token, 0, 1);
  sem_wait(&token);
  pthread_rwlock_rdlock(&shelf);
  const pthread_t thread = start_at(3, use_shelf_and_token);
  await_sleepers(1);
  pthread_rwlock_unlock(&shelf);
  await_turn(1);
  await_sleepers(1);
  sem_post(&token);
  join(thread);
}

THREAD(await_token) { return (void*)(intptr_t)sem_wait(&token); }

// needs: realtime
// expect: nothing
CASE(waiting_for_a_signal_is_no_inversion) {
  sem_init(&token, 0, 0);
  const pthread_t thread = start_at(3, await_token);
  await_sleepers(1);
  sem_post(&token);
  join(thread);
}

THREAD(use_sensor_nicely) {
  CHECK(setpriority(PRIO_PROCESS, gettid(), 19) == 0);
  return use_sensor(NULL);
}

// expect: note priority-inversion/nice
CASE(nice_values) {
  join(start(use_sensor_nicely));
  visit(&sensor);
}

// expect: note priority-inversion/refused
CASE(refused) {
  CHECK(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){0, 0}) == 0);
  if (geteuid() == 0) CHECK(seteuid(65534) == 0);
  CHECK(pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){7}) == EPERM);
}

// needs: realtime
// expect: error priority-inversion/blocked
CASE(never_ended) {
  lock_mutex(&sensor);
  start_at(3, use_sensor);
  await_sleepers(1);
}

// needs: realtime
// options: --primitives inherit
// expect: nothing
CASE(gone_under_inheriting_primitives) { hold_up(1, 3); }
