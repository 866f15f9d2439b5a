// Many threads at once on each primitive. This file is also built with ThreadSanitizer: the data that the
// primitives guard is plain, so a missing ordering shows as a race.
#include <gtest/gtest.h>
#include <unknot/sync.h>

#include <array>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "support.h"

namespace unknot::sync::test {
namespace {

constexpr int crowd = 6;

// A critical section that notices company. Now and then it lingers, so that others have to sleep.
class Section {
 public:
  void pass() {
    const long before = passes_;
    if (before % 64 == 0) std::this_thread::sleep_for(20us);
    passes_ = before + 1;
    expected_.fetch_add(1, std::memory_order_relaxed);
  }
  ~Section() {
    EXPECT_EQ(passes_, expected_.load());
    EXPECT_GT(passes_, 0);
  }

 private:
  long passes_ = 0;
  std::atomic<long> expected_{0};
};

void repeat_together(int threads, const std::function<void(int)>& step) {
  run_together(threads, [&](int me) {
    const Stint stint;
    do {
      step(me);
    } while (stint.goes_on());
  });
}

template <typename Semaphore>
struct SemaphoreAsLock {
  void lock() { semaphore.acquire(); }
  bool try_lock() { return semaphore.try_acquire(); }
  bool try_lock_for(std::chrono::microseconds limit) { return semaphore.try_acquire_for(limit); }
  void unlock() { semaphore.release(); }
  Semaphore semaphore{1};
};

// Some threads give up almost at once, so that timeouts race with hand-overs.
template <typename Lock>
bool enter(Lock& lock, int me) {
  if constexpr (requires { lock.try_lock_for(1us); }) {
    if (me % 3 == 2) return lock.try_lock_for(30us);
  }
  if constexpr (requires { lock.try_lock(); }) {
    if (me == 1) return lock.try_lock();
  }
  lock.lock();
  return true;
}

template <typename Lock>
void check_exclusion() {
  Lock lock;
  Section section;
  repeat_together(crowd, [&](int me) {
    if (!enter(lock, me)) return;
    section.pass();
    lock.unlock();
  });
}

TEST(Exclusion, Mutex) { check_exclusion<Mutex>(); }
TEST(Exclusion, FairMutex) { check_exclusion<FairMutex>(); }
TEST(Exclusion, InheritingMutex) { check_exclusion<InheritingMutex>(); }
TEST(Exclusion, SharedMutex) { check_exclusion<SharedMutex>(); }
TEST(Exclusion, Semaphore) { check_exclusion<SemaphoreAsLock<Semaphore>>(); }
TEST(Exclusion, FairSemaphore) { check_exclusion<SemaphoreAsLock<FairSemaphore>>(); }
TEST(Exclusion, TestAndSetLock) { check_exclusion<TestAndSetLock>(); }
TEST(Exclusion, CompareAndSwapLock) { check_exclusion<CompareAndSwapLock>(); }
TEST(Exclusion, TicketLock) { check_exclusion<TicketLock>(); }

template <typename Lock>
void check_seated_exclusion() {
  Lock lock;
  long passes = 0;  // with no lingering, a missing fence has the best chance to show
  std::array<long, Lock::seats> own_passes{};
  repeat_together(Lock::seats, [&](int me) {
    Seat seat(lock, me);
    for (int i = 0; i < 16; ++i, ++own_passes[me]) {
      const std::lock_guard guard(seat);
      ++passes;
    }
  });
  for (const long own : own_passes) passes -= own;
  EXPECT_EQ(passes, 0);
}

TEST(Exclusion, BoundedTestAndSetLock) { check_seated_exclusion<BoundedTestAndSetLock<3>>(); }
TEST(Exclusion, PetersonLock) { check_seated_exclusion<PetersonLock>(); }
TEST(Exclusion, BakeryLock) { check_seated_exclusion<BakeryLock<3>>(); }

TEST(Stress, ScopedLockTakesMixedMutexesInAnyOrder) {
  Mutex fast;
  FairMutex fair;
  InheritingMutex inheriting;
  Section section;
  repeat_together(4, [&](int me) {
    if (me % 2 == 0) {
      const std::scoped_lock guard(fast, fair, inheriting);
      section.pass();
    } else {
      const std::scoped_lock guard(inheriting, fair, fast);
      section.pass();
    }
  });
}

TEST(Stress, ReadersNeverSeeHalfAWrite) {
  SharedMutex mutex;
  std::pair<long, long> pair;
  repeat_together(crowd, [&](int me) {
    if (me < 2) {
      if (!enter(mutex, 2 * me)) return;
      ++pair.first;
      std::this_thread::yield();
      ++pair.second;
      mutex.unlock();
    } else if (const auto guard = me == 2 ? std::shared_lock(mutex, 30us) : std::shared_lock(mutex)) {
      EXPECT_EQ(pair.first, pair.second);
    }
  });
}

// Whoever leaves last frees the lock, perhaps while the other is still returning from its unlock.
template <typename Lock>
void check_destruction_after_last_use() {
  struct Shared {
    Lock lock;
    int users = 2;
  };
  std::vector<Shared*> objects(100);
  for (Shared*& object : objects) object = new Shared;
  std::atomic<size_t> freed{0};
  run_together(2, [&](int) {
    for (Shared* object : objects) {
      object->lock.lock();
      const bool is_last = --object->users == 0;
      if (!is_last) std::this_thread::sleep_for(20us);
      object->lock.unlock();
      if (!is_last) continue;
      delete object;
      freed.fetch_add(1, std::memory_order_relaxed);
    }
  });
  EXPECT_EQ(freed, objects.size());
}

TEST(Stress, LocksCanBeFreedRightAfterTheirLastUse) {
  check_destruction_after_last_use<Mutex>();
  check_destruction_after_last_use<FairMutex>();
  check_destruction_after_last_use<InheritingMutex>();
  check_destruction_after_last_use<SharedMutex>();
  check_destruction_after_last_use<SemaphoreAsLock<Semaphore>>();
  check_destruction_after_last_use<SemaphoreAsLock<FairSemaphore>>();
}

// Each post is awaited by exactly one acquire, so one lost wake-up hangs the test.
template <typename Semaphore>
void check_every_permit_arrives() {
  Semaphore filled(0);
  Semaphore free(3);
  repeat_together(crowd, [&](int me) {
    free.acquire();
    filled.release();
    while (me % 2 == 0 && !filled.try_acquire_for(30us)) continue;
    if (me % 2 != 0) filled.acquire();
    std::this_thread::yield();
    free.release();
  });
  EXPECT_EQ(filled.count(), 0U);
  EXPECT_EQ(free.count(), 3U);
}

TEST(Stress, SemaphoresLoseNoPermit) {
  check_every_permit_arrives<Semaphore>();
  check_every_permit_arrives<FairSemaphore>();
}

// One token, and one notification for each time it is put back. A timed waiter that was notified and
// reported a timeout would leave the others asleep.
TEST(Stress, ConditionVariableLosesNoWakeUp) {
  Mutex mutex;
  ConditionVariable returned;
  bool is_out = false;
  Section section;
  repeat_together(crowd, [&](int me) {
    std::unique_lock lock(mutex);
    while (is_out) {
      if (me % 2 == 0) {
        returned.wait(lock);
      } else if (!returned.wait_for(lock, 30us)) {
        return;
      }
    }
    is_out = true;
    lock.unlock();
    section.pass();
    lock.lock();
    is_out = false;
    lock.unlock();
    returned.notify_one();
  });
}

TEST(Stress, BarrierSeparatesRoundsAndCanBeFreedByTheFirstToLeave) {
  constexpr int rounds = 100;
  auto barrier = std::make_unique<Barrier>(4);
  std::array<std::array<int, 4>, 2> written{};
  std::atomic<int> leaders{0};
  run_together(4, [&, shared = barrier.get()](int me) {
    for (int round = 1; round <= rounds; ++round) {
      written[round % 2][me] = round;
      if (shared->arrive_and_wait()) leaders.fetch_add(1, std::memory_order_relaxed);
      EXPECT_EQ(written[round % 2][(me + 1) % 4], round);
    }
    if (me == 0) barrier.reset();
  });
  EXPECT_EQ(leaders, rounds);
}

TEST(Stress, OnceRunsOnceAndPublishesItsWork) {
  std::array<Once, 100> onces;
  std::array<int, 100> runs{};
  run_together(crowd, [&](int) {
    for (size_t i = 0; i < onces.size(); ++i) {
      onces[i].call([&] {
        std::this_thread::sleep_for(20us);
        ++runs[i];
      });
      EXPECT_EQ(runs[i], 1);
    }
  });
}

// The `if` is the point: under signal-and-continue, a newcomer could take the token first.
TEST(Stress, HoareMonitorNeedsNoRecheck) {
  HoareMonitor monitor;
  HoareMonitor::Condition returned(monitor);
  bool is_out = false;
  Section section;
  repeat_together(crowd, [&](int) {
    {
      const std::lock_guard inside(monitor);
      if (is_out) returned.wait();
      EXPECT_FALSE(std::exchange(is_out, true));
    }
    section.pass();
    const std::lock_guard inside(monitor);
    is_out = false;
    returned.signal();
  });
}

TEST(Stress, ChannelDeliversEachValueOnceAndInOrder) {
  for (const size_t capacity : {0, 1, 8}) {
    Channel<std::pair<int, long>> channel(capacity);
    std::atomic<int> senders{3};
    std::atomic<long> balance{0};
    run_together(6, [&](int me) {
      if (me >= 3) {
        std::array<long, 3> last{};
        while (const auto value = channel.receive()) {
          EXPECT_LT(std::exchange(last[value->first], value->second), value->second);
          balance.fetch_sub(value->second, std::memory_order_relaxed);
        }
        return;
      }
      long next = 1;
      for (const Stint stint; stint.goes_on(); ++next) {
        const Deadline deadline = me == 0 ? Deadline::after(30us) : Deadline();
        if (channel.send_until({me, next}, deadline)) balance.fetch_add(next, std::memory_order_relaxed);
      }
      if (--senders == 0) channel.close();
    });
    EXPECT_EQ(balance, 0) << "capacity " << capacity;
  }
}

TEST(Stress, PoolRunsEveryTaskAndThoseTheySubmit) {
  std::array<int, 600> runs{};
  {
    ThreadPool pool(3);
    run_together(3, [&](int me) {
      for (int i = 200 * me; i < 200 * (me + 1); ++i) {
        pool.submit([&, i] {
          ++runs[i];
          pool.submit([&, i] { ++runs[i]; });
        });
      }
    });
  }
  for (const int count : runs) EXPECT_EQ(count, 2);
}

}  // namespace
}  // namespace unknot::sync::test
