// pthread_exit and cancellation both unwind the stack, the second from inside sem_wait. The
// destructors run on the way out and release the mutex, so no thread ends while it owns it.
// expect: nothing
// stdout: exited cancelled value=7 cancelled=1
#include <pthread.h>
#include <semaphore.h>
#include <cstdio>
#include <mutex>
#include <string>

static std::mutex lock;
static std::string farewells;
static sem_t started, never;
static int value = 7;

struct Farewell {
  const char* word;
  ~Farewell() { farewells += word; }
};

static void* exit_early(void*) {
  std::lock_guard<std::mutex> guard(lock);
  Farewell farewell{"exited "};
  pthread_exit(&value);
}

static void* wait_for_cancel(void*) {
  std::lock_guard<std::mutex> guard(lock);
  Farewell farewell{"cancelled "};
  sem_post(&started);
  sem_wait(&never);
  return nullptr;
}

int main() {
  pthread_t thread;
  void *first, *second;
  sem_init(&started, 0, 0);
  sem_init(&never, 0, 0);

  pthread_create(&thread, nullptr, exit_early, nullptr);
  pthread_join(thread, &first);

  pthread_create(&thread, nullptr, wait_for_cancel, nullptr);
  sem_wait(&started);
  pthread_cancel(thread);
  pthread_join(thread, &second);

  std::lock_guard<std::mutex> guard(lock);
  std::printf("%svalue=%d cancelled=%d\n", farewells.c_str(), *static_cast<int*>(first),
              second == PTHREAD_CANCELED);
}
