#include <cstring>

#include "posix_fixture.h"

namespace unknot::sync::test {
namespace {

class PosixMutex : public PosixTest {
 protected:
  void visit() {
    EXPECT_EQ(lock(), 0);
    ++visits;
    EXPECT_EQ(unlock(), 0);
  }
  Actor& queue_up() {
    return sleepers.add([this] { visit(); });
  }

  int visits = 0;
};

TEST_P(PosixMutex, ExcludesAndLeavesErrnoAlone) {
  std::atomic<int> expected{0};
  run_together(5, [&](int me) {
    errno = EDOM;
    for (const Stint stint; stint.goes_on();) {
      const timespec deadline = soon(CLOCK_REALTIME);
      if ((me == 0 ? calls.pthread_mutex_timedlock(&mutex, &deadline) : lock()) != 0) continue;
      const int before = visits;
      if (before % 64 == 0) sched_yield();
      visits = before + 1;
      unlock();
      ++expected;
    }
    EXPECT_EQ(errno, EDOM);
  });
  EXPECT_EQ(visits, expected);
}

TEST_P(PosixMutex, KeepsTheFieldsThatTheRecorderUses) {
  std::memset(&mutex.__data.__list, 0x5a, sizeof mutex.__data.__list);
  const auto list = mutex.__data.__list;
  lock();
  queue_up();
  EXPECT_EQ(mutex.__data.__owner, gettid());
  EXPECT_EQ(calls.pthread_mutex_destroy(&mutex), EBUSY);
  unlock();
  sleepers.join();
  EXPECT_EQ(mutex.__data.__owner, 0);
  EXPECT_EQ(mutex.__data.__kind, 0);
  EXPECT_EQ(calls.pthread_mutex_destroy(&mutex), 0);
  EXPECT_EQ(mutex.__data.__kind, -1);
  EXPECT_EQ(lock(), EINVAL);
  EXPECT_EQ(std::memcmp(&list, &mutex.__data.__list, sizeof list), 0);
}

TEST_P(PosixMutex, RecursiveCountsItsLocks) {
  mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
  EXPECT_EQ(lock(), 0);
  EXPECT_EQ(trylock(), 0);
  EXPECT_EQ(calls.pthread_mutex_timedlock(&mutex, &long_ago), 0);
  for (int depth = 3; depth > 0; --depth) {
    EXPECT_EQ(elsewhere([&] { return trylock(); }), EBUSY);
    EXPECT_EQ(elsewhere([&] { return unlock(); }), EPERM);
    EXPECT_EQ(unlock(), 0);
  }
  EXPECT_EQ(unlock(), EPERM);
  EXPECT_EQ(calls.pthread_mutex_destroy(&mutex), 0);
}

TEST_P(PosixMutex, ErrorCheckingReportsMisuse) {
  init_mutex(pthread_mutexattr_settype, PTHREAD_MUTEX_ERRORCHECK);
  EXPECT_EQ(unlock(), EPERM);
  EXPECT_EQ(lock(), 0);
  EXPECT_EQ(lock(), EDEADLK);
  EXPECT_EQ(trylock(), EBUSY);
  EXPECT_EQ(calls.pthread_mutex_timedlock(&mutex, &long_ago), EDEADLK);
  EXPECT_EQ(elsewhere([&] { return unlock(); }), EPERM);
  EXPECT_EQ(unlock(), 0);
}

TEST_P(PosixMutex, TimesOutOnTheClockItIsGiven) {
  EXPECT_EQ(calls.pthread_mutex_clocklock(&mutex, CLOCK_BOOTTIME, &long_ago), EINVAL);
  ASSERT_EQ(calls.pthread_mutex_timedlock(&mutex, &malformed), 0);
  const auto expect_timeouts = [&] {
    expect_timeout_on(CLOCK_REALTIME,
                      [&](auto* time) { return calls.pthread_mutex_timedlock(&mutex, time); });
    expect_timeout_on(CLOCK_MONOTONIC, [&](auto* time) {
      return calls.pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, time);
    });
  };
  Actor(expect_timeouts).join();
  expect_timeouts();  // a default mutex blocks its own owner too
  EXPECT_EQ(unlock(), 0);
}

TEST_P(PosixMutex, DefaultSurvivesAnUnlockWhenFree) {
  EXPECT_EQ(unlock(), 0);
  EXPECT_EQ(trylock(), 0);
  EXPECT_EQ(trylock(), EBUSY);
}

TEST_P(PosixMutex, DefaultCanBeUnlockedByAnotherThreadWhileAwaited) {
  lock();
  for (int i = 0; i < 3; ++i) queue_up();
  EXPECT_EQ(elsewhere([&] { return unlock(); }), 0);
  sleepers.join();
  EXPECT_EQ(visits, 3);
}

TEST_P(PosixMutex, DefaultBlocksOnARelockUntilSomeoneUnlocks) {
  sleepers.add([&] {
    lock();
    visit();
  });
  EXPECT_EQ(unlock(), 0);
  sleepers.join();
  EXPECT_EQ(visits, 1);
}

TEST_P(PosixMutex, StaysLockedWhenItsOwnerExits) {
  Flag locked;
  Flag may_exit;
  Actor owner([&] {
    lock();
    locked.set();
    may_exit.await();
  });
  locked.await();
  const Actor& early = queue_up();
  may_exit.set();
  owner.join();
  await([&] { return owner.read_proc("stat").empty(); });
  queue_up();
  early.await_sleep();
  EXPECT_EQ(visits, 0);
  EXPECT_EQ(unlock(), 0);
  sleepers.join();
  EXPECT_EQ(visits, 2);
}

TEST_P(PosixMutex, ADeadlockIsASleepThatEndsWhenTheCycleBreaks) {
  pthread_mutex_t other = PTHREAD_MUTEX_INITIALIZER;
  Flag holds_other;
  Flag may_close_cycle;
  Actor second([&] {
    calls.pthread_mutex_lock(&other);
    holds_other.set();
    may_close_cycle.await();
    visit();
  });
  holds_other.await();
  sleepers.add([&] {
    lock();
    calls.pthread_mutex_lock(&other);
    unlock();
  });
  may_close_cycle.set();
  second.await_sleep();
  calls.pthread_mutex_unlock(&other);
  second.join();
  sleepers.join();
  EXPECT_EQ(visits, 1);
}

TEST_P(PosixMutex, AWaiterCanBeCancelledAsynchronously) {
  lock();
  Actor& doomed = sleepers.add([&] {
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, nullptr);
    visit();
  });
  queue_up();
  pthread_cancel(doomed.handle());
  doomed.join();
  unlock();
  sleepers.join();
  EXPECT_EQ(visits, 1);
}

// What atfork handlers do: lock in the parent, and unlock in a child that has lost the waiters.
TEST_P(PosixMutex, WorksInAChildThatLostItsWaiters) {
  lock();
  queue_up();
  queue_up();
  const auto serves_a_new_waiter = [&] {
    const int before = visits;
    Actor waiter([&] { visit(); });
    waiter.await_sleep();
    unlock();
    waiter.join();
    return visits == before + 1 && trylock() == 0 && mutex.__data.__owner == gettid();
  };
  EXPECT_TRUE(holds_in_child([&] { return unlock() == 0 && trylock() == 0 && serves_a_new_waiter(); }));
  EXPECT_TRUE(holds_in_child(serves_a_new_waiter));
  EXPECT_TRUE(holds_in_child([&] {
    return calls.pthread_mutex_init(&mutex, nullptr) == 0 && trylock() == 0 && serves_a_new_waiter();
  }));
  unlock();
  sleepers.join();
}

TEST_P(PosixMutex, RobustIsLeftToGlibc) {
  init_mutex(pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST);
  EXPECT_FALSE(posix::inherits_priority(&mutex));
  EXPECT_EQ(elsewhere([&] { return lock(); }), 0);
  EXPECT_EQ(lock(), EOWNERDEAD);
  EXPECT_EQ(pthread_mutex_consistent(&mutex), 0);
  EXPECT_EQ(unlock(), 0);
}

TEST_P(PosixMutex, ProcessSharedIsLeftToGlibc) {
  init_mutex(pthread_mutexattr_setpshared, PTHREAD_PROCESS_SHARED);
  ASSERT_EQ(glibc.pthread_mutex_lock(&mutex), 0);
  queue_up();
  EXPECT_EQ(glibc.pthread_mutex_unlock(&mutex), 0);
  sleepers.join();
  EXPECT_EQ(visits, 1);
}

TEST_P(PosixMutex, InheritsByFlavourOrOnRequest) {
  if (!may_be_realtime(2)) GTEST_SKIP() << "SCHED_FIFO is not permitted";
  const auto is_owner_boosted = [&] {
    Flag locked;
    Flag may_unlock;
    Actor owner([&] {
      lock();
      locked.set();
      may_unlock.await();
      unlock();
    });
    locked.await();
    sleepers.add([&] {
      become_realtime(2);
      visit();
    });
    const bool is_boosted = effective_priority(owner) == 2;
    if (GetParam().flavour) {
      EXPECT_EQ(posix::inherits_priority(&mutex), is_boosted);
    }
    may_unlock.set();
    sleepers.join();
    return is_boosted;
  };
  EXPECT_EQ(is_owner_boosted(), runs_on(posix::Flavour::inherit));
  init_mutex(pthread_mutexattr_setprotocol, PTHREAD_PRIO_INHERIT);
  EXPECT_TRUE(is_owner_boosted());
  EXPECT_EQ(unlock(), EPERM);
}

INSTANTIATE_TEST_SUITE_P(On, PosixMutex, providers);

}  // namespace
}  // namespace unknot::sync::test
