#include <unknot/thread_pool.h>

#include <mutex>
#include <stdexcept>

namespace unknot::sync {
namespace {

thread_local const ThreadPool* own_pool = nullptr;

}  // namespace

ThreadPool::ThreadPool(size_t threads) {
  if (threads == 0) throw std::invalid_argument("unknot::sync::ThreadPool needs at least one thread");
  try {
    while (workers_.size() < threads) workers_.emplace_back([this] { work(); });
  } catch (...) {
    shutdown();
    throw;
  }
}

void ThreadPool::enqueue(std::function<void()> task) {
  const std::lock_guard guard(mutex_);
  if (stopping_ && own_pool != this) throw std::runtime_error("unknot::sync::ThreadPool is shut down");
  tasks_.push_back(std::move(task));
  has_news_.notify_one();
}

// An idle worker stays while any task runs, since that task may submit another and wait for it.
void ThreadPool::work() {
  own_pool = this;
  std::unique_lock lock(mutex_);
  for (;;) {
    has_news_.wait(lock, [this] { return !tasks_.empty() || is_drained(); });
    if (tasks_.empty()) return;
    std::function<void()> task = std::move(tasks_.front());
    tasks_.pop_front();
    ++running_;
    lock.unlock();
    task();
    task = nullptr;  // the destructors of what it captured may use the pool
    lock.lock();
    --running_;
    if (is_drained()) has_news_.notify_all();
  }
}

void ThreadPool::shutdown() {
  if (own_pool == this) throw std::logic_error("a task can't wait for its own unknot::sync::ThreadPool");
  shut_down_.call([this] {
    {
      const std::lock_guard guard(mutex_);
      stopping_ = true;
      has_news_.notify_all();
    }
    for (std::thread& worker : workers_) worker.join();
  });
}

}  // namespace unknot::sync
