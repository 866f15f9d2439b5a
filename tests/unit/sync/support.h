// Ways to force an interleaving. They poll with relaxed atomics and /proc, so that they order nothing in
// ThreadSanitizer's eyes, and lean on none of the primitives under test.
#pragma once

#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <functional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

namespace unknot::sync::test {

using namespace std::chrono_literals;

// A condition that never comes true ends the process, since the threads involved could not be joined.
inline void await(const std::function<bool()>& condition) {
  const auto limit = std::chrono::steady_clock::now() + 20s;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > limit) {
      std::fputs("await: the condition never came true\n", stderr);
      std::abort();
    }
    std::this_thread::sleep_for(100us);
  }
}

class Flag {
 public:
  void set() { is_set_.store(true, std::memory_order_relaxed); }
  bool is_set() const { return is_set_.load(std::memory_order_relaxed); }
  void await() const {
    test::await([this] { return is_set(); });
  }

 private:
  std::atomic<bool> is_set_{false};
};

// A thread whose state in the kernel can be watched. The destructor joins it.
class Actor {
 public:
  explicit Actor(std::function<void()> body)
      : thread_([this, body = std::move(body)] {
          id_.store(gettid(), std::memory_order_relaxed);
          body();
          done_.set();
        }) {
    await([this] { return id() != 0; });
  }
  ~Actor() { join(); }

  pid_t id() const { return id_.load(std::memory_order_relaxed); }
  pthread_t handle() { return thread_.native_handle(); }
  bool is_done() const { return done_.is_set(); }

  void join() {
    if (thread_.joinable()) thread_.join();
  }

  std::string read_proc(const char* file) const {
    std::string text(2048, '\0');
    std::FILE* stream = std::fopen(("/proc/self/task/" + std::to_string(id()) + "/" + file).c_str(), "re");
    if (stream == nullptr) return {};
    text.resize(std::fread(text.data(), 1, text.size(), stream));
    std::fclose(stream);
    return text;
  }

  enum class Sleep { none, untimed, timed };

  // The kernel shows the system call of a thread that is asleep, and "running" for any other.
  Sleep futex_sleep() const {
    long call = 0;
    unsigned long timeout = 0;
    const int fields = std::sscanf(read_proc("syscall").c_str(), "%ld %*x %*x %*x %lx", &call, &timeout);
    if (fields != 2 || call != SYS_futex) return Sleep::none;
    return timeout == 0 ? Sleep::untimed : Sleep::timed;
  }

  void await_sleep(Sleep kind = Sleep::untimed) const {
    await([&] { return futex_sleep() == kind; });
  }

 private:
  std::atomic<pid_t> id_{0};
  Flag done_;
  std::thread thread_;
};

// Threads that are started one at a time, each once the last has gone to sleep.
class Sleepers {
 public:
  Actor& add(std::function<void()> body, Actor::Sleep kind = Actor::Sleep::untimed) {
    Actor& actor = actors_.emplace_back(std::move(body));
    actor.await_sleep(kind);
    return actor;
  }
  void join() { actors_.clear(); }

 private:
  std::deque<Actor> actors_;
};

inline void run_together(int threads, const std::function<void(int)>& body) {
  std::atomic<int> ready{0};
  std::deque<Actor> actors;
  for (int i = 0; i < threads; ++i) {
    actors.emplace_back([&, i] {
      ready.fetch_add(1, std::memory_order_relaxed);
      await([&] { return ready.load(std::memory_order_relaxed) == threads; });
      body(i);
    });
  }
}

// Bounds a stress loop by time, since on a busy machine one turn of a fair lock can take milliseconds.
class Stint {
 public:
  bool goes_on() const { return std::chrono::steady_clock::now() < end_; }

 private:
  std::chrono::steady_clock::time_point end_ = std::chrono::steady_clock::now() + 80ms;
};

// Whether `body` returns true in a child process.
inline bool holds_in_child(const std::function<bool()>& body) {
  const pid_t child = fork();
  if (child == 0) {
    alarm(20);
    syscall(SYS_exit, body() ? 0 : 1);  // the only way out that strict seccomp allows
  }
  int status = -1;
  return waitpid(child, &status, 0) == child && status == 0;
}

inline bool become_realtime(int priority) {
  const sched_param parameters{priority};
  return sched_setscheduler(0, SCHED_FIFO, &parameters) == 0;
}

inline bool may_be_realtime(int priority) {
  bool permitted = false;
  Actor([&] { permitted = become_realtime(priority); }).join();
  return permitted;
}

// The real-time priority at which the thread runs now, inherited or its own: field 18 of its stat file.
inline int effective_priority(const Actor& actor) {
  const std::string stat = actor.read_proc("stat");
  size_t at = stat.rfind(')');
  for (int field = 2; field < 18; ++field) at = stat.find(' ', at + 1);
  return -1 - std::stoi(stat.substr(at));
}

}  // namespace unknot::sync::test
