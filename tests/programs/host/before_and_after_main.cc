// One mutex is used, correctly, at the edges of the life of the process and of a thread: before any
// library's constructor, in constructors, in both kinds of thread-local destructor, in an atexit
// handler and in the last destructors.
// expect: nothing
// stdout: preinit constructor global main thread_local key atexit ~global destructor
#include <pthread.h>
#include <cstdio>
#include <cstdlib>
#include <cstring>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_key_t key;
static char history[128];

static void note(const char* stage) {
  pthread_mutex_lock(&lock);
  if (history[0]) std::strcat(history, " ");
  std::strcat(history, stage);
  pthread_mutex_unlock(&lock);
}

static void earliest() { note("preinit"); }
[[gnu::used, gnu::section(".preinit_array")]] static void (*preinit_entry)() = earliest;

[[gnu::constructor(101)]] static void early() { note("constructor"); }

[[gnu::destructor]] static void last() {
  note("destructor");
  std::puts(history);
}

struct Global {
  Global() { note("global"); }
  ~Global() { note("~global"); }
};

struct PerThread {
  ~PerThread() { note("thread_local"); }
};

static Global global;

static void* work(void* arg) {
  thread_local PerThread per_thread;
  pthread_setspecific(key, &per_thread);
  return arg;
}

int main() {
  pthread_t thread;
  note("main");
  std::atexit([] { note("atexit"); });
  pthread_key_create(&key, [](void*) { note("key"); });
  pthread_create(&thread, nullptr, work, nullptr);
  pthread_join(thread, nullptr);
}
