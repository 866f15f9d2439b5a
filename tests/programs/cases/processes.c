// Runs with several processes.
#include "../case.h"

#include <spawn.h>
#include <sys/sem.h>

static pthread_mutex_t* make_shared_pair(int traits) {
  pthread_mutex_t* pair = shared_memory(2 * sizeof(pthread_mutex_t));
  for (int i = 0; i < 2; i++) make_mutex(&pair[i], PTHREAD_MUTEX_NORMAL, SHARED | traits);
  return pair;
}

static void await_child(void) {
  int status = 0;
  CHECK(wait(&status) > 0 && status == 0);
}

static void cross(pthread_mutex_t* pair, int first) {
  lock_mutex(&pair[first]);
  meet(2);
  lock_mutex(&pair[1 - first]);
}

// expect: error deadlock/cycle
CASE(shared_mutexes) {
  pthread_mutex_t* pair = make_shared_pair(0);
  cross(pair, fork() == 0);
}

// Robust mutexes have no room for a tag, and the child sees them at another address.
// expect: error deadlock/cycle
CASE(robust_mutexes_at_two_addresses) {
  pthread_mutex_t* pair = make_shared_pair(ROBUST);
  if (fork() == 0) cross(mremap(pair, 0, 4096, MREMAP_MAYMOVE), 1);
  cross(pair, 0);
}

// expect: error deadlock/owner-exited
CASE(owner_process_exited) {
  pthread_mutex_t* pair = make_shared_pair(0);
  if (fork() == 0) _exit(lock_mutex(pair));
  await_child();
  lock_mutex(pair);
}

// expect: nothing
CASE(waiter_killed_before_owner_exits) {
  pthread_mutex_t* pair = make_shared_pair(0);
  lock_mutex(pair);
  const pid_t child = fork();
  if (child == 0) pass_turn(), _exit(lock_mutex(pair));
  await_turn(1);
  usleep(300000);
  kill(child, SIGKILL);
  wait(NULL);
}

// expect: note lock-order/kept-apart
CASE(ordered_by_wait) {
  pthread_mutex_t* pair = make_shared_pair(0);
  if (fork() == 0) _exit(nest(&pair[0], &pair[1]));
  await_child();
  nest(&pair[1], &pair[0]);
}

static pthread_mutex_t left, right;

// expect: nothing
CASE(copies_are_other_mutexes) {
  visit(&left), visit(&right);
  if (fork() == 0) _exit(nest(&left, &right));
  nest(&right, &left);
  await_child();
}

static void lock_left(void) { lock_mutex(&left); }
static void unlock_left(void) { unlock_mutex(&left); }

// expect: nothing
CASE(atfork_handlers) {
  pthread_atfork(lock_left, unlock_left, unlock_left);
  if (fork() == 0) _exit(visit(&left));
  await_child();
}

THREAD(hold_left_over_fork) {
  lock_mutex(&left);
  meet(2);
  unlock_mutex(&left);
  return NULL;
}

// expect: error deadlock/held-at-fork
// names: left
CASE(held_at_fork) {
  const pthread_t thread = start(hold_left_over_fork);
  await_turn(1);
  if (fork() == 0) _exit(lock_mutex(&left));
  pass_turn();
  join(thread);
  await_child();
}

static sem_t* open_named(const char* purpose, pid_t owner, unsigned value) {
  char name[64];
  snprintf(name, sizeof name, "/unknot-test-%s-%d", purpose, (int)owner);
  sem_t* semaphore = sem_open(name, O_CREAT, 0600, value);
  CHECK(semaphore != SEM_FAILED);
  if (owner != getpid() || value == 0) sem_unlink(name);
  return semaphore;
}

// helper
CASE(named_backward) {
  sem_t* ledger = open_named("ledger", getppid(), 1);
  sem_t* journal = open_named("journal", getppid(), 1);
  char go;
  CHECK(read(0, &go, 1) == 1);
  sem_wait(journal), sem_wait(ledger), sem_post(ledger), sem_post(journal);
}

// expect: error lock-order/cycle
// says: /unknot-test-ledger
CASE(named_semaphores_in_another_program) {
  sem_t* ledger = open_named("ledger", getpid(), 1);
  sem_t* journal = open_named("journal", getpid(), 1);
  int ends[2];
  CHECK(pipe(ends) == 0 && dup2(ends[0], 0) == 0);
  char* words[] = {(char*)program_path, "named_backward", NULL};
  CHECK(posix_spawn(NULL, program_path, NULL, NULL, words, environ) == 0);
  sem_wait(ledger), sem_wait(journal), sem_post(journal), sem_post(ledger);
  CHECK(write(ends[1], "!", 1) == 1);
  await_child();
}

// expect: error missing-signal/short-of-posts
CASE(child_waits_for_a_post_and_parent_for_it) {
  sem_t* go = open_named("go", getpid(), 0);
  if (fork() == 0) _exit(sem_wait(go));
  await_child();
}

// expect: nothing
CASE(post_from_a_slow_child) {
  sem_t* go = open_named("go", getpid(), 0);
  if (fork() == 0) usleep(600000), _exit(sem_post(go));
  sem_wait(go);
  await_child();
}

// helper
CASE(relock) {
  for (char** entry = environ; *entry != NULL; entry++) {
    if (strncmp(*entry, "UNKNOT", 6) == 0 || strncmp(*entry, "LD_", 3) == 0) puts("sees our variables");
  }
  nest(&left, &left);
}

// expect: error deadlock/relock
// stdout:
CASE(exec_with_no_environment) { execle(program_path, program_path, "relock", NULL, (char*[]){NULL}); }

// expect: error deadlock/relock
CASE(vfork_after_chdir) {
  CHECK(chdir("/") == 0);
  if (vfork() == 0) {  // NOLINT(bugprone-*, clang-analyzer-*)
    execlp("/no/such/program", "nothing", NULL);
    execl(program_path, program_path, "relock", NULL);
    _exit(1);
  }
  await_child();
}

// expect: error deadlock/relock
// stdout:
CASE(system_with_no_environment) {
  char command[4200];
  snprintf(command, sizeof command, "'%s' relock", program_path);
  clearenv();
  CHECK(system(command) == 0);
}

// expect: error deadlock/relock
CASE(daemon_that_outlives_its_parent) {
  CHECK(daemon(1, 1) == 0);
  nest(&left, &left);
}

// expect: error lock-order/cycle
CASE(killed_child_still_counts) {
  pthread_mutex_t* pair = make_shared_pair(0);
  if (fork() == 0) nest(&pair[0], &pair[1]), pass_turn(), raise(SIGKILL);
  await_turn(1);
  nest(&pair[1], &pair[0]);
  wait(NULL);
}

// expect: nothing
// gap: System V
CASE(system_v_semaphores) {
  const int set = semget(IPC_PRIVATE, 1, 0600);
  semop(set, &(struct sembuf){0, 1, 0}, 1);
  semctl(set, 0, IPC_RMID);
}

// expect: nothing
// gap: is statically linked
CASE(static_child) {
  if (fork() == 0) execl(getenv("STATIC_PROGRAM"), "static", NULL);
  await_child();
}

// expect: error missing-signal/not-shared
CASE(semaphore_in_private_memory) {
  static sem_t go;
  sem_init(&go, 1, 0);
  if (fork() == 0) _exit(sem_post(&go));
  sem_wait(&go);
}

// expect: nothing
CASE(destroy_after_killing_the_waiter) {
  sem_t* go = shared_memory(sizeof(sem_t));
  sem_init(go, 1, 0);
  const pid_t child = fork();
  if (child == 0) pass_turn(), _exit(sem_wait(go));
  await_turn(1);
  usleep(50000);
  kill(child, SIGKILL);
  sem_destroy(go);
  wait(NULL);
}

// expect: nothing
CASE(signal_to_the_whole_group) {
  signal(SIGALRM, SIG_IGN);
  kill(0, SIGALRM);
}
