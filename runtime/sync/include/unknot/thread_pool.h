// A fixed set of threads that run tasks from one queue. Shutting down drains it: every task that was
// accepted runs, and so do the tasks that those submit meanwhile.
//
// Mutual exclusion: each task runs once, on one thread.
// Progress: yes, unless every worker waits for a task that is still queued.
// Bounded waiting: yes. Tasks start in the order of submission.
#pragma once

#include <unknot/condition_variable.h>
#include <unknot/mutex.h>
#include <unknot/once.h>

#include <cstddef>
#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <thread>
#include <type_traits>
#include <vector>

namespace unknot::sync {

class ThreadPool {
 public:
  // Throws std::invalid_argument for no threads.
  explicit ThreadPool(size_t threads);
  ~ThreadPool() { shutdown(); }

  // The future gives the task's result, or its exception. Once shutdown has begun, a call from outside the
  // pool throws std::runtime_error.
  template <typename Task>
  auto submit(Task task) {
    // std::function must be copyable, and a task need not be.
    auto packaged = std::make_shared<std::packaged_task<std::invoke_result_t<Task&>()>>(std::move(task));
    auto result = packaged->get_future();
    enqueue([packaged = std::move(packaged)] { (*packaged)(); });
    return result;
  }

  // Returns when all tasks are done and the threads have ended. Any thread but the pool's own may call it,
  // any number of times; from a task it throws std::logic_error.
  void shutdown();

 private:
  void enqueue(std::function<void()> task);
  void work();
  bool is_drained() const { return stopping_ && tasks_.empty() && running_ == 0; }

  Mutex mutex_;
  ConditionVariable has_news_;
  // Guarded by mutex_.
  std::deque<std::function<void()>> tasks_;
  size_t running_ = 0;
  bool stopping_ = false;

  Once shut_down_;
  std::vector<std::thread> workers_;
};

}  // namespace unknot::sync
