// The C++ library's primitives, which wait on futexes.
#include <atomic>
#include <barrier>
#include <cassert>
#include <condition_variable>
#include <future>
#include <iostream>
#include <latch>
#include <mutex>
#include <random>
#include <semaphore>
#include <shared_mutex>
#include <thread>

#include "tests/programs/case.h"

using namespace std::chrono_literals;

// expect: nothing
CASE(future_latch_barrier_and_semaphore) {
  int value = 0;
  std::latch ready(2);
  std::barrier round(2);
  std::binary_semaphore done(0);
  const auto work = [&] {
    static const std::string once_only(40, 'x');
    ready.arrive_and_wait();
    round.arrive_and_wait();
    std::cout << once_only.size() << std::endl;
  };
  std::future<int> answer =
      std::async(std::launch::async, [&] { return work(), value = 1, done.release(), 42; });
  work();
  done.acquire();
  assert(value == 1 && answer.get() == 42);
}

// expect: nothing
CASE(timed_waits_go_by_virtual_time) {
  std::mutex lock;
  std::condition_variable never;
  std::promise<void> promise;
  const auto began = std::chrono::steady_clock::now();
  std::jthread other([&] { assert(promise.get_future().wait_for(1h) == std::future_status::timeout); });
  std::unique_lock held(lock);
  assert(!never.wait_for(held, 2h, [] { return false; }));
  std::this_thread::sleep_for(1h);
  assert(std::chrono::steady_clock::now() - began >= 3h);
}

// expect: error crash/assertion
CASE(check_then_act_on_an_atomic) {
  std::atomic<int> seats = 1;
  const auto book = [&] {
    if (seats > 0) --seats;
  };
  std::thread other(book);
  book();
  other.join();
  assert(seats == 0);  // HERE check_then_act_on_an_atomic
}

// expect: error missing-signal/futex
CASE(promise_is_forgotten) {
  std::promise<int> promise;
  std::atomic<bool> is_wanted = false;
  std::jthread other([&] {
    if (is_wanted) promise.set_value(1);
  });
  is_wanted = true;
  promise.get_future().get();
}

// expect: error livelock/spinning
CASE(polling_for_ever) {
  std::atomic<bool> is_ready = false;
  std::thread([&] {
    while (!is_ready) std::this_thread::sleep_for(1ms);
  }).join();
}

// expect: error crash/abort
// says: terminate called
CASE(exception_leaves_a_thread) {
  std::thread([] {
    if (std::random_device()() % 8 == 0) throw std::runtime_error("unlucky");
  }).join();
}
