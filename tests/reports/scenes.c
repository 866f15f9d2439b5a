// What the tests of the reports look at, besides the samples.
#include "../programs/case.h"

#include <unknot/annotate.h>

static pthread_mutex_t left, right, busy, chain[40];
static pthread_rwlock_t shelf;
static pthread_cond_t changed;

static void take_both(pthread_mutex_t* outer, pthread_mutex_t* inner, int meets) {
  lock_mutex(outer);
  if (meets) meet(2);
  lock_mutex(inner);
  unlock_mutex(inner);
  unlock_mutex(outer);
}

static void churn(int rounds) {
  for (int i = 0; i < rounds; i++) visit(&busy);
}

THREAD(backward_at_once) {
  take_both(&right, &left, 1);
  return NULL;
}

THREAD(backward_later) {
  await_turn(1);
  churn((int)(intptr_t)argument);
  take_both(&right, &left, 0);
  churn((int)(intptr_t)argument);
  return NULL;
}

static void opposite_orders(int rounds) {
  const pthread_t thread = start_with(backward_later, rounds);
  churn(rounds);
  visit(&left);
  take_both(&left, &right, 0);
  churn(rounds);
  pass_turn();
  join(thread);
}

CASE(deadlock) {
  start(backward_at_once);
  take_both(&left, &right, 1);
}

CASE(lock_order) { opposite_orders(0); }
CASE(ten_million_events) { opposite_orders(1250000); }

CASE(short_lived_locks) {
  for (int i = 0; i < 100000; i++) {
    pthread_mutex_t passing = PTHREAD_MUTEX_INITIALIZER;
    visit(&passing);
  }
  opposite_orders(0);
}

// The same lines as a prediction, but a join keeps them apart.
CASE(kept_apart) {
  take_both(&left, &right, 0);
  pass_turn();
  join(start(backward_later));
}

CASE(two_bugs) {
  opposite_orders(0);
  unlock_mutex(&busy);
}

CASE(large_graph) {
  for (int i = 0; i < 40; i++) {
    for (int j = i + 1; j < 40; j += 3) nest(&chain[i], &chain[j]);
  }
  nest(&chain[39], &left);
  nest(&right, &busy);
  opposite_orders(0);
}

CASE(hostile_names) {
  pthread_setname_np(pthread_self(), "<script>\"'\033[2J\377");
  unknot_name(&left, "</script><script>alert(1)</script>]]>&amp;{0}[a](b)\"'\033[31m\377");
  puts("</pre><script>alert(3)</script>\"\033[5m\374");
  deadlock();
}

THREAD(read_and_wait) {
  pthread_rwlock_rdlock(&shelf);
  meet(2);
  pthread_rwlock_unlock(&shelf);
  lock_mutex(&left);
  pass_turn();
  pthread_cond_wait(&changed, &left);
  unlock_mutex(&left);
  return NULL;
}

// No bug: holds that do not nest, two readers at once, and a signal that wakes.
CASE(hand_over_hand) {
  lock_mutex(&chain[0]);
  for (int i = 1; i < 4; i++) {
    lock_mutex(&chain[i]);
    unlock_mutex(&chain[i - 1]);
  }
  unlock_mutex(&chain[3]);
  pthread_rwlock_rdlock(&shelf);
  const pthread_t thread = start(read_and_wait);
  meet(2);
  pthread_rwlock_unlock(&shelf);
  await_turn(3);
  lock_mutex(&left);
  pthread_cond_signal(&changed);
  unlock_mutex(&left);
  join(thread);
}

static int tokens;

THREAD(pass_tokens) {
  for (int i = 0; i < 3000; i++) {
    lock_mutex(&busy);
    tokens += (intptr_t)argument % 2;
    pthread_cond_signal(&changed);
    while ((intptr_t)argument % 2 == 0 && tokens == 0) pthread_cond_wait(&changed, &busy);
    tokens -= 1 - (intptr_t)argument % 2;
    unlock_mutex(&busy);
  }
  return NULL;
}

CASE(crowd) {
  run_many(pass_tokens, 12);
  opposite_orders(0);
}

THREAD(want_left) { return (void*)(intptr_t)visit(&left); }

CASE(contention) {
  lock_mutex(&left);
  const pthread_t thread = start(want_left);
  while (__atomic_load_n(&left.__data.__lock, __ATOMIC_RELAXED) != 2) usleep(200);
  unlock_mutex(&left);
  join(thread);
}
