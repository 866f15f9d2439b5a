// A spinlock that writes only if the word is as expected. A failed attempt changes nothing, so the word can
// hold more than a flag: here, who the owner is.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: no.
#pragma once

#include <unknot/spin/basic_spin_lock.h>

#include <atomic>
#include <thread>

namespace unknot::sync {

class CompareAndSwapLock : BasicSpinLock {
 public:
  void lock() {
    spin_until([this] { return owner_.load(std::memory_order_relaxed) == std::thread::id() && claim(); });
  }

  [[nodiscard]] bool try_lock() { return trace_try(claim()); }

  void unlock() {
    trace_release();
    owner_.store(std::thread::id(), std::memory_order_release);
  }

  bool is_mine() const { return owner_.load(std::memory_order_relaxed) == std::this_thread::get_id(); }

 private:
  bool claim() {
    std::thread::id nobody;
    return owner_.compare_exchange_strong(nobody, std::this_thread::get_id(), std::memory_order_acquire);
  }

  std::atomic<std::thread::id> owner_;
};

}  // namespace unknot::sync
