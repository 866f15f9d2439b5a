// Things that a careless preload breaks. tests/programs/host/ has those that need a program of their own.
#include "../case.h"

#include <dlfcn.h>
#include <linux/futex.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <ucontext.h>

static pthread_mutex_t mutex, other;
static pthread_cond_t changed;
static sem_t ticks;

// expect: nothing
CASE(descriptors_are_where_expected) {
  visit(&mutex);
  closefrom(3);
  for (int i = 0; i < 100000; i++) visit(&mutex);
  for (int number = 3; number < 5; number++) CHECK(dup(0) == number);
  // The program may put files of its own at any number, ours included.
  const int file = memfd_create("own", 0);
  for (int number = file + 1; number < 1000; number++) dup2(file, number);
  for (int i = 0; i < 100000; i++) visit(&mutex);
  CHECK(lseek(file, 0, SEEK_END) == 0);
}

// expect: nothing
CASE(no_descriptor_leaks_from_the_unwinder) {
  struct stat status;
  for (int number = 3; number < 20; number++) CHECK(fstat(number, &status) != 0 || !S_ISFIFO(status.st_mode));
}

// expect: nothing
// gap: File too large
// stdout: ran on
CASE(file_size_limit) {
  setrlimit(RLIMIT_FSIZE, &(struct rlimit){200000, 200000});
  for (int i = 0; i < 500000; i++) visit(&mutex);
  puts("ran on");
}

// expect: nothing
CASE(bad_arguments_fail_as_they_do_natively) {
  static pthread_rwlock_t shelf;
  const struct timespec bad = {0, -1};
  const struct timespec good = in_milliseconds(1000);
  sem_init(&ticks, 0, 1);
  CHECK(pthread_mutex_clocklock(&mutex, CLOCK_THREAD_CPUTIME_ID, &good) == EINVAL);
  CHECK(pthread_rwlock_timedrdlock(&shelf, &bad) == EINVAL);
  CHECK(sem_timedwait(&ticks, &bad) == -1 && errno == EINVAL);
  CHECK(pthread_mutex_timedlock(&mutex, &bad) == 0);
  CHECK(pthread_cond_timedwait(&changed, &mutex, &bad) == EINVAL && unlock_mutex(&mutex) == 0);
  CHECK(syscall(SYS_futex, NULL, FUTEX_WAIT, 0, NULL) == -1 && errno == EFAULT);
  CHECK(sched_setscheduler(0, SCHED_OTHER, NULL) == -1 && errno == EINVAL);
  CHECK(execl("/no/such/program", "nothing", NULL) == -1 && errno == ENOENT);
}

THREAD(lock_with_cancel_pending) {
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
  meet(2);
  pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
  for (int i = 0; i < 50000; i++) visit(&mutex);
  pass_turn();
  sem_wait(&ticks);
  return NULL;
}

// Locking is no cancellation point, and sem_wait is one even when it need not wait.
// expect: nothing
CASE(cancellation_points) {
  void* result = NULL;
  sem_init(&ticks, 0, 1);
  pthread_t thread;
  pthread_create(&thread, NULL, lock_with_cancel_pending, NULL);
  pthread_cancel(thread);
  pass_turn();
  pthread_join(thread, &result);
  CHECK(result == PTHREAD_CANCELED && *turn == 3);
}

static volatile sig_atomic_t posts;
static void post_tick(int number) {
  if (number == SIGALRM && posts < 3000) posts++, sem_post(&ticks);
}

// The handler often interrupts a wrapper, also one that is busy with the same semaphore.
// expect: nothing
CASE(handler_posts_inside_wrappers) {
  sem_init(&ticks, 0, 0);
  signal(SIGALRM, post_tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 50}, {0, 50}}, NULL);
  for (int taken = 0; taken < 3000;) {
    nest(&mutex, &other);
    sem_post(&ticks), sem_wait(&ticks);
    taken += sem_trywait(&ticks) == 0;
  }
}

static ucontext_t main_context;
static void in_coroutine(void) { nest(&mutex, &other); }

// expect: nothing
CASE(coroutine_stacks_come_and_go) {
  for (size_t size = 16 << 10; size < 256 << 10; size += 4096) {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = (stack_t){shared_memory(size), 0, size};
    context.uc_link = &main_context;
    makecontext(&context, in_coroutine, 0);
    swapcontext(&main_context, &context);
    munmap(context.uc_stack.ss_sp, size);
  }
}

THREAD(wait_for_all) {
  static pthread_barrier_t all;
  if (argument == NULL) pthread_barrier_init(&all, NULL, 2000), pass_turn();
  await_turn(1);
  pthread_barrier_wait(&all);
  return (void*)(intptr_t)nest(&mutex, &other);
}

// expect: nothing
CASE(thousands_of_threads_at_once) { run_many(wait_for_all, 2000); }

static void call_in(const char* library, int flags, const char* function) {
  void* handle = dlopen(library, flags);
  CHECK(handle != NULL);
  ((void (*)(pthread_mutex_t*, pthread_mutex_t*))dlsym(handle, function))(&mutex, &other);
  dlclose(handle);
}

THREAD(call_second_plugin) {
  await_turn(1);
  call_in("libplugin_two.so", RTLD_NOW, "plugin_two");
  return NULL;
}

// The plugins are found by this program's RUNPATH, and are loaded at one address in turn.
// expect: error lock-order/cycle
// frames: plugin_one, plugin_two
CASE(plugins_that_are_unloaded) {
  const pthread_t thread = start(call_second_plugin);
  call_in("libplugin_one.so", RTLD_NOW, "plugin_one");
  pass_turn();
  join(thread);
}

// expect: nothing
// gap: RTLD_DEEPBIND
CASE(deep_binding) { call_in("libplugin_one.so", RTLD_NOW | RTLD_DEEPBIND, "plugin_one"); }

static void (*count_in_plugin)(void);
THREAD(count_in_turn) {
  await_turn((int)(intptr_t)argument);
  count_in_plugin();
  pass_turn();
  return NULL;
}

// options: --races
// expect: error data-race/unordered
// names: plugin_count
CASE(race_in_a_plugin_loaded_again) {
  dlclose(dlopen("libplugin_one.so", RTLD_NOW));
  count_in_plugin = (void (*)(void))dlsym(dlopen("libplugin_two.so", RTLD_LAZY), "count_in_plugin");
  run_many(count_in_turn, 2);
}
