// Uses the primitive that its first argument names. With a second argument, a spinlock is used for ever.
#include <unknot/check.h>
#include <unknot/sync.h>

#include <cassert>
#include <functional>
#include <string_view>
#include <thread>

#include "tests/programs/seeded/subjects.h"

namespace {

using namespace unknot::sync;

bool is_endless = false;
int value = 0;

void run(size_t count, const std::function<void(size_t)>& work) {
  std::vector<std::thread> threads;
  threads.reserve(count);
  for (size_t i = 0; i < count; ++i) threads.emplace_back(work, i);
  for (std::thread& thread : threads) thread.join();
}

template <typename Lock>
void contend() {
  Lock lock;
  run(3, [&](size_t) {
    const std::lock_guard guard(lock);
    UNKNOT_ENTER(0);
    ++value;
    UNKNOT_LEAVE(0);
  });
}

template <typename Lock>
void spin() {
  Lock lock;
  run(2, [&](size_t me) {
    for (int round = 0; round < 2 || is_endless; round = std::min(round + 1, 2)) {
      UNKNOT_REQUEST(0);
      if constexpr (requires { Lock::seats; }) {
        lock.lock(me);
      } else {
        lock.lock();
      }
      UNKNOT_ENTER(0);
      ++value;
      UNKNOT_LEAVE(0);
      if constexpr (requires { Lock::seats; }) {
        lock.unlock(me);
      } else {
        lock.unlock();
      }
    }
  });
}

template <typename Permits>
void take_two() {
  Permits permits(0);
  run(3, [&](size_t me) { me == 2 ? void(permits.release() && permits.release()) : permits.acquire(); });
}

void use_mutex() { contend<Mutex>(); }
void use_fair_mutex() { contend<FairMutex>(); }
void use_inheriting_mutex() { contend<InheritingMutex>(); }
void use_semaphore() { take_two<Semaphore>(); }
void use_fair_semaphore() { take_two<FairSemaphore>(); }
void use_test_and_set() { spin<TestAndSetLock>(); }
void use_compare_and_swap() { spin<CompareAndSwapLock>(); }
void use_ticket() { spin<TicketLock>(); }
void use_peterson() { spin<PetersonLock>(); }
void use_bakery() { spin<BakeryLock<2>>(); }
void use_bounded_test_and_set() { spin<BoundedTestAndSetLock<2>>(); }

void use_condition() {
  Mutex lock;
  ConditionVariable changed;
  run(2, [&](size_t me) {
    std::unique_lock guard(lock);
    if (me == 0) return changed.wait(guard, [] { return value != 0; });
    value = 1;
    changed.notify_one();
  });
}

void use_shared_mutex() {
  SharedMutex lock;
  run(3, [&](size_t me) {
    me == 0 ? lock.lock() : lock.lock_shared();
    me == 0 ? void(++value) : assert(value <= 1);
    me == 0 ? lock.unlock() : lock.unlock_shared();
  });
}

void use_barrier() {
  Barrier barrier(2);
  run(2, [&](size_t me) {
    for (size_t round = 0; round < 2; ++round) {
      if (me == round) ++value;
      barrier.arrive_and_wait();
    }
    assert(value == 2);
  });
}

void use_once() {
  Once once;
  run(3, [&](size_t) {
    once.call([] { ++value; });
    assert(value == 1);
  });
}

// Two take an item each, and a third makes them.
template <typename Guard, typename Wait>
void hand_over(Guard& monitor, typename Guard::Condition& not_empty, Wait wait) {
  run(3, [&](size_t me) {
    for (size_t round = 0; round < (me == 2 ? 2 : 1); ++round) {
      const std::lock_guard inside(monitor);
      if (me != 2) wait();
      value += me == 2 ? 1 : -1;
      assert(value >= 0);
      if (me == 2) not_empty.signal();
    }
  });
}

void use_monitor() {
  Monitor monitor;
  Monitor::Condition not_empty(monitor);
  hand_over(monitor, not_empty, [&] { not_empty.wait([] { return value > 0; }); });
}

void use_hoare_monitor() {
  HoareMonitor monitor;
  HoareMonitor::Condition not_empty(monitor);
  hand_over(monitor, not_empty, [&] { value == 0 ? not_empty.wait() : void(); });
}

void use_channel() {
  Channel<int> channel(Channel<int>::rendezvous);
  run(3, [&](size_t me) {
    if (me == 2) return channel.send(5), channel.close();
    while (const std::optional<int> received = channel.receive()) value += *received;
  });
  assert(value == 5);
}

void use_thread_pool() {
  ThreadPool pool(2);
  pool.submit([] { ++value; });
  pool.shutdown();
  assert(value == 1);
}

}  // namespace

int main(int count, char** words) {
  is_endless = count > 2;
#define UNKNOT_USE(name) \
  if (count > 1 && words[1] == std::string_view(#name)) return seeded_bug = Subject::name, use_##name(), 0;
  UNKNOT_SUBJECTS(UNKNOT_USE)
  return 2;
}
