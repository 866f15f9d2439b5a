// Programs as students write them: clocks, polling, pipes, processes, files, and loops that never end.
#include <assert.h>
#include <poll.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <sys/time.h>

#include "tests/programs/case.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t other_lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t permits;
static atomic_int flag;
static int value;
static int ends[2];

static double seconds(void) {
  struct timeval now;
  gettimeofday(&now, NULL);
  return (double)now.tv_sec + (double)now.tv_usec / 1e6;
}

THREAD(lets_time_pass) {
  const double began = seconds();
  sleep(3600);
  poll(NULL, 0, 2000);
  select(0, NULL, NULL, NULL, &(struct timeval){3, 0});
  assert(seconds() - began >= 3605);
  for (const double until = seconds() + 2; seconds() < until;) continue;
  for (const time_t until = time(NULL) + 2; time(NULL) < until;) sched_yield();
  return NULL;
}

// expect: nothing
CASE(hours_cost_nothing) { run_many(lets_time_pass, 2); }

THREAD(sets_value) {
  lock_mutex(&lock);
  value = 1;
  unlock_mutex(&lock);
  return NULL;
}

static void sleep_instead_of_joining(void) {
  pthread_detach(start(sets_value));
  sleep(1);
  lock_mutex(&lock);
  assert(value == 1);
  unlock_mutex(&lock);
}

// expect: error crash/assertion
// says: sleeps 1.00 s
CASE(sleep_orders_nothing) { sleep_instead_of_joining(); }

// options: --ordered-sleeps
// expect: nothing
CASE(ordered_sleep_does) { sleep_instead_of_joining(); }

THREAD(works_until_told) {
  while (!flag) {
    lock_mutex(&lock);
    value++;
    unlock_mutex(&lock);
  }
  return NULL;
}

// options: --schedules 12
// expect: nothing
CASE(workers_run_while_main_sleeps) {
  const pthread_t one = start(works_until_told), other = start(works_until_told);
  sleep(10);
  flag = 1;
  join(one);
  join(other);
}

static void raise_flag(int number) { flag = number; }
static void post(int number) { (void)number, sem_post(&permits); }

// options: --schedules 8
// expect: nothing
CASE(alarm_ends_the_work) {
  signal(SIGALRM, raise_flag);
  alarm(5);
  run_many(works_until_told, 2);
}

// expect: nothing
CASE(alarm_interrupts_sleep_and_posts) {
  sem_init(&permits, 0, 0);
  signal(SIGALRM, post);
  alarm(2);
  assert(sleep(100) >= 97 && sem_trywait(&permits) == 0);
  alarm(1);
  assert(sem_wait(&permits) == 0);
  alarm(1);
  assert(pause() == -1 && errno == EINTR);
}

THREAD(waits_for_permit) {
  while (sem_wait(&permits) != 0) continue;
  return NULL;
}

// expect: nothing
CASE(signal_to_a_waiting_thread) {
  sem_init(&permits, 0, 0);
  signal(SIGUSR1, post);
  const pthread_t waiter = start(waits_for_permit);
  pthread_kill(waiter, SIGUSR1);
  join(waiter);
}

// expect: nothing
// gap: a signal from outside
CASE(wait_for_ctrl_c_is_not_judged) {
  sem_init(&permits, 0, 0);
  signal(SIGINT, post);
  waits_for_permit(NULL);
}

// The replay must draw the same number.
// expect: error crash/assertion
CASE(seeded_by_time_and_pid) {
  srand(time(NULL) ^ getpid());
  assert(rand() % 16 != 0);
}

THREAD(prints) {
  flockfile(stdout);
  visit(&lock);
  printf("%g ", 0.5 + (double)(intptr_t)argument);
  funlockfile(stdout);
  char text[16];
  snprintf(text, sizeof text, "%g", 1.5);
  assert(printf("%s %g\n", text, 2.25) == 9);
  return NULL;
}

// expect: nothing
CASE(printf_everywhere) { run_many(prints, 3); }

// expect: nothing
CASE(main_returns_while_threads_run) {
  pthread_detach(start(works_until_told));
  pthread_detach(start(sets_value));
}

// expect: nothing
CASE(main_leaves_the_others_to_finish) {
  start(sets_value);
  start(sets_value);
  pthread_exit(NULL);
}

THREAD(spins) {
  while (!flag) continue;  // HERE flag_is_never_set
  return NULL;
}

THREAD(spins_counting) {
  for (volatile long count = 0; !flag; count++) continue;
  return NULL;
}

THREAD(polls_under_lock) {
  for (int seen = 0; !seen; usleep(1000)) {
    lock_mutex(&lock);
    seen = value;
    unlock_mutex(&lock);
  }
  return NULL;
}

THREAD(tries_until_it_works) {
  while (sem_trywait(&permits) != 0) continue;
  return NULL;
}

// options: --schedules 30
// expect: nothing
CASE(every_kind_of_busy_wait_ends) {
  sem_init(&permits, 0, 0);
  const pthread_t threads[] = {start(spins), start(spins_counting), start(polls_under_lock),
                               start(tries_until_it_works)};
  sleep(1);
  sets_value(NULL);
  flag = 1;
  sem_post(&permits);
  for (int i = 0; i < 4; i++) join(threads[i]);
}

// expect: error livelock/spinning
CASE(flag_is_never_set) { run_many(spins, 2); }

// expect: error livelock/spinning
CASE(value_is_never_set) { run_many(polls_under_lock, 2); }

// expect: error livelock/spinning
CASE(permit_is_never_posted) {
  sem_init(&permits, 0, 0);
  run_many(tries_until_it_works, 1);
}

// expect: error livelock/spinning
CASE(empty_loop) {
  for (;;) __asm__ volatile("");
}

THREAD(backs_off) {
  pthread_mutex_t* first = argument != NULL ? &lock : &other_lock;
  pthread_mutex_t* second = argument != NULL ? &other_lock : &lock;
  for (lock_mutex(first); pthread_mutex_trylock(second) != 0; lock_mutex(first)) unlock_mutex(first);
  unlock_mutex(second);
  unlock_mutex(first);
  return NULL;
}

// expect: nothing
CASE(backing_off_is_no_livelock) { run_many(backs_off, 2); }

THREAD(rolls_dice) {
  while (rand() % 3000 != 0 && !flag) continue;
  return NULL;
}

// options: --schedules 5
// expect: nothing
CASE(loop_that_chance_ends_is_no_livelock) { run_many(rolls_dice, 1); }

// options: --max-steps 3000
// expect: nothing
// gap: add --endless
CASE(endless_program_is_not_called_clean) { run_many(works_until_told, 2); }

// options: --endless
// expect: nothing
CASE(endless_program_with_idle_main) {
  start(works_until_told);
  start(works_until_told);
  for (;;) __asm__ volatile("");
}

// options: --endless
// expect: error missing-signal/short-of-posts
CASE(endless_program_that_stops) {
  sem_init(&permits, 0, 0);
  start(waits_for_permit);
  for (;;) sleep(1);
}

// options: --max-output 2K
// expect: nothing
// gap: --max-output
CASE(flood_of_output) {
  for (;;) puts("again");
}

THREAD(reads_pipe) {
  char byte = 0;
  assert(read(ends[0], &byte, 1) == 1 && value == byte);
  return NULL;
}

THREAD(writes_pipe) {
  sets_value(NULL);
  assert(write(ends[1], "\1", 1) == 1);
  return NULL;
}

// expect: nothing
CASE(thread_blocks_on_a_pipe) {
  CHECK(pipe(ends) == 0);
  run_both(reads_pipe, writes_pipe);
}

// expect: nothing
// gap: T1 is in read
CASE(pipe_that_nobody_writes_is_named) {
  CHECK(pipe(ends) == 0);
  run_many(reads_pipe, 1);
}

struct account {
  pthread_mutex_t lock;
  volatile int balance;
};

static void deposit_in_two_processes(int locks) {
  struct account* account = shared_memory(sizeof *account);
  make_mutex(&account->lock, PTHREAD_MUTEX_NORMAL, SHARED);
  const pid_t child = fork();
  if (locks) lock_mutex(&account->lock);
  account->balance = account->balance + 1;
  if (locks) unlock_mutex(&account->lock);
  if (child == 0) _exit(3);
  int status = 0;
  assert(waitpid(child, &status, 0) == child && WEXITSTATUS(status) == 3);
  assert(account->balance == 2);
}

// expect: nothing
CASE(processes_share_a_mutex) { deposit_in_two_processes(1); }

// expect: error crash/assertion
CASE(processes_lose_an_update) { deposit_in_two_processes(0); }

// expect: error crash/assertion
CASE(child_crashes) {
  assert(fork() != 0);
  wait(NULL);
}

// expect: nothing
CASE(child_is_killed) {
  const pid_t child = fork();
  while (child == 0) sleep(1);  // NOLINT(bugprone-infinite-loop)
  kill(child, SIGKILL);
  assert(wait(NULL) == child);
}

// options: --schedules 10
// expect: nothing
CASE(runs_other_programs) {
  assert(system("true") == 0);
  if (vfork() == 0) execlp("true", "true", NULL);  // NOLINT
  assert(wait(NULL) > 0);
}

CASE(takes_two_locks) {
  const pthread_t thread = start_with(backs_off, 1);
  nest(&other_lock, &lock);
  join(thread);
  assert(value == 1);
}

// expect: error crash/assertion
CASE(exec_stays_under_control) { execl(program_path, program_path, "takes_two_locks", NULL); }

// Each of these would fail the second time.
// expect: nothing
CASE(leftovers_are_cleared_away) {
  sem_t* named = sem_open("/unknot-test-leftover", O_CREAT | O_EXCL, 0600, 1);
  assert(named != SEM_FAILED && sem_trywait(named) == 0);
  assert(shm_open("/unknot-test-leftover", O_CREAT | O_EXCL | O_RDWR, 0600) >= 0);
  assert(mkdir("made", 0700) == 0 && open("made/file", O_CREAT | O_EXCL | O_WRONLY, 0600) >= 0);
  FILE* log = fopen("log", "a");
  assert(fputs("x", log) >= 0 && ftell(log) == 1 && fclose(log) == 0);
}

static void post_from_timer(union sigval unused) { (void)unused, sem_post(&permits); }

// options: --schedules 5
// expect: nothing
// says: go by real time
CASE(timer_thread_is_no_deadlock) {
  sem_init(&permits, 0, 0);
  timer_t timer;
  CHECK(
      timer_create(CLOCK_MONOTONIC,
                   &(struct sigevent){.sigev_notify = SIGEV_THREAD, .sigev_notify_function = post_from_timer},
                   &timer) == 0);
  timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 5000000}}, NULL);
  waits_for_permit(NULL);
}
