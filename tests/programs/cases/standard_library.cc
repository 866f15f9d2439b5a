// C++: names, library frames, futexes and lifetimes.
#include "../case.h"

#include <unknot/annotate.h>

#include <array>
#include <condition_variable>
#include <future>
#include <iostream>
#include <latch>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <vector>

namespace bank {

struct Named {
  const char* name = "";
};
struct Account : Named {
  int balance = 0;
  std::mutex lock;
};
std::array<Account, 4> accounts;

struct Vault {
  static inline std::shared_mutex doors[2][3];
};

template <typename Outer, typename Inner>
void transfer(Outer& from, Inner& to) {
  const std::lock_guard payer(from);  // HERE members_and_indices
  const std::lock_guard payee(to);    // HERE members_and_indices
}

template <typename One, typename Other>
void transfer_both_ways(One& one, Other& other) {
  std::thread late([&] {
    await_turn(1);
    transfer(other, one);
  });
  transfer(one, other);
  pass_turn();
  late.join();
}

}  // namespace bank

// expect: error lock-order/cycle
// names: bank::accounts[3].lock, bank::Vault::doors[1][2]
CASE(members_and_indices) { bank::transfer_both_ways(bank::accounts[3].lock, bank::Vault::doors[1][2]); }

// expect: error lock-order/cycle
// says: mutex@standard_library.cc:, the savings
CASE(unnamed_and_named_by_the_program) {
  const auto checking = std::make_unique<std::mutex>();
  std::mutex savings;
  unknot_name(&savings, "the savings");
  bank::transfer_both_ways(*checking, savings);
}

// expect: nothing
CASE(scoped_lock_backs_off) {
  const auto move = [](int from, int to) {
    for (int i = 0; i < 1000; i++)
      const std::scoped_lock both(bank::accounts[from].lock, bank::accounts[to].lock);
  };
  const std::jthread one(move, 0, 1);
  move(1, 0);
}

// expect: nothing
CASE(address_used_again) {
  static std::mutex catalog;
  alignas(std::mutex) static char room[sizeof(std::mutex)];
  const std::jthread late([] {
    await_turn(1);
    bank::transfer(*new (room) std::mutex, catalog);
  });
  bank::transfer(catalog, *new (room) std::mutex);
  pass_turn();
}

// expect: error missing-signal/futex
CASE(promise_never_kept) {
  std::promise<int> promise;
  promise.get_future().get();  // HERE promise_never_kept
}

// expect: note lock-order/kept-apart
CASE(ordered_by_latch) {
  std::latch done(1);
  const std::jthread late([&] {
    done.wait();
    bank::transfer(bank::accounts[1].lock, bank::accounts[0].lock);
  });
  bank::transfer(bank::accounts[0].lock, bank::accounts[1].lock);
  await_sleepers(1);
  done.count_down();
}

// expect: nothing
CASE(condition_variable_any) {
  std::shared_mutex mutex;
  std::condition_variable_any changed;
  bool ready = false;
  const std::jthread waiter([&] {
    std::shared_lock lock(mutex);
    changed.wait(lock, [&] { return ready; });
  });
  await_sleepers(1);
  const std::unique_lock lock(mutex);
  ready = true;
  changed.notify_all();
}

// expect: error deadlock/relock
// says: T0 (a\x1b[2J"<b>\xff)
CASE(thread_name_stays_text) {
  pthread_setname_np(pthread_self(), "a\x1b[2J\"<b>\xff");
  bank::transfer(bank::accounts[0].lock, bank::accounts[0].lock);
}

class HandMadeLock {
 public:
  void lock() {
    if (is_taken_.exchange(true)) {
      unknot_blocking(this, UNKNOT_SPINLOCK, 0);
      while (is_taken_.exchange(true)) usleep(100);
    }
    unknot_acquired(this, UNKNOT_SPINLOCK, 0);
  }
  void unlock() {
    unknot_releasing(this, UNKNOT_SPINLOCK);
    is_taken_ = false;
  }

 private:
  std::atomic<bool> is_taken_;
};
static HandMadeLock own_locks[2];

// expect: error lock-order/cycle
// names: own_locks[0], own_locks[1]
CASE(annotated_cycle) { bank::transfer_both_ways(own_locks[0], own_locks[1]); }

// expect: error deadlock/relock
CASE(annotated_relock) { bank::transfer(own_locks[0], own_locks[0]); }

// options: --races
// expect: nothing
CASE(shared_things_of_the_standard_library) {
  const auto shared = std::make_shared<std::string>(100, 'x');
  std::atomic<int*> published = nullptr;
  std::vector<std::future<size_t>> results;
  results.reserve(6);
  for (int i = 0; i < 6; i++) {
    results.push_back(std::async(std::launch::async, [shared, i, &published] {
      static const std::vector<int> table(50, 1);
      if (i == 0) published.store(new int(7), std::memory_order_release);
      const int* seen = published.load(std::memory_order_acquire);
      std::cout << i << 1.5 << std::flush;
      try {
        throw std::runtime_error(*shared);
      } catch (const std::exception& error) {
        return std::string(error.what()).size() + table[3] + (seen != nullptr ? *seen : 0);
      }
    }));
  }
  for (std::future<size_t>& result : results) CHECK(result.get() > 100);
}

// options: --races
// expect: error data-race/unordered
CASE(vector_push_back) {
  static std::vector<int> numbers;
  const auto add = [](int which) {
    await_turn(which);
    for (int i = 0; i < 100; i++) numbers.push_back(i);  // HERE vector_push_back
    pass_turn();
  };
  const std::jthread early(add, 0);
  const std::jthread late(add, 1);
}
