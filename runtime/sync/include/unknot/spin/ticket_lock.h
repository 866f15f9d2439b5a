// A spinlock that serves in order of arrival: draw a number, and wait until it is called. If the thread
// whose turn it is has no processor, everyone waits.
//
// Mutual exclusion: yes.
// Progress: yes.
// Bounded waiting: yes. Only those who drew earlier go first.
#pragma once

#include <unknot/spin/basic_spin_lock.h>

#include <atomic>
#include <cstdint>

namespace unknot::sync {

class TicketLock : BasicSpinLock {
 public:
  void lock() {
    const Ticket mine = next_.fetch_add(1, std::memory_order_relaxed);
    spin_until([&] { return serving_.load(std::memory_order_acquire) == mine; });
  }

  // A ticket can't be given back, so this draws one only if it is the one being served.
  [[nodiscard]] bool try_lock() {
    Ticket served = serving_.load(std::memory_order_acquire);
    return trace_try(next_.compare_exchange_strong(served, served + 1, std::memory_order_relaxed));
  }

  void unlock() {
    trace_release();
    serving_.store(serving_.load(std::memory_order_relaxed) + 1, std::memory_order_release);
  }

 private:
  using Ticket = uint64_t;

  std::atomic<Ticket> next_{0};
  std::atomic<Ticket> serving_{0};  // written by the owner alone
};

}  // namespace unknot::sync
