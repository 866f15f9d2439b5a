// Condition variables and semaphores.
#include <fcntl.h>
#include <sys/mman.h>

#include <csignal>
#include <cstring>

#include "posix_fixture.h"
#include "runtime/sync/posix/condition_flags.h"

namespace unknot::sync::test {
namespace {

TEST(ConditionFlags, AreFoundWhereTheRunningGlibcPutsThem) {
  posix::find_condition_flags([](pthread_cond_t* condition, const pthread_condattr_t*) {
    condition->__size[44] = 1;
    return 0;
  });
  EXPECT_EQ(posix::condition_flags_offset, 44U);
  posix::find_condition_flags(pthread_cond_init);
  EXPECT_EQ(posix::condition_flags_offset, offsetof(pthread_cond_t, __data.__wrefs));
}

class PosixCondition : public PosixTest {
 protected:
  void init_condition(int (*set)(pthread_condattr_t*, int), int value) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    ASSERT_EQ(set(&attributes, value), 0);
    ASSERT_EQ(calls.pthread_cond_init(&condition, &attributes), 0);
  }

  int wait() { return calls.pthread_cond_wait(&condition, &mutex); }
  int signal() { return calls.pthread_cond_signal(&condition); }

  // A waiter that must hold the mutex when it leaves, even by cancellation.
  void wait_once() {
    lock();
    pthread_cleanup_push(
        [](void* self) {
          auto& test = *static_cast<PosixCondition*>(self);
          EXPECT_EQ(test.mutex.__data.__owner, gettid());
          test.unlock();
        },
        this);
    EXPECT_EQ(wait(), 0);
    ++wakings;
    pthread_cleanup_pop(1);
  }
  Actor& add_waiter() {
    return sleepers.add([this] { wait_once(); });
  }

  // Two threads take strict turns, so one lost wake-up hangs both.
  void take_turns() {
    int turns = 0;
    bool is_over = false;
    run_together(2, [&](int me) {
      const Stint stint;
      lock();
      for (; !is_over; ++turns) {
        while (turns % 2 != me) EXPECT_EQ(wait(), 0);
        is_over = is_over || !stint.goes_on();
        signal();
      }
      unlock();
    });
    EXPECT_GT(turns, 0);
  }

  void expect_cancellation_to_relock() {
    pthread_cancel(add_waiter().handle());
    sleepers.join();
    EXPECT_EQ(wakings, 0);
    EXPECT_EQ(calls.pthread_cond_destroy(&condition), 0);
    EXPECT_EQ(calls.pthread_mutex_destroy(&mutex), 0);
  }

  pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
  std::atomic<int> wakings{0};
};

TEST_P(PosixCondition, LosesNoWakeUpAndRelocksOnCancellation) {
  take_turns();
  expect_cancellation_to_relock();
}

TEST_P(PosixCondition, ProcessSharedWorksWithAPrivateMutex) {
  init_condition(pthread_condattr_setpshared, PTHREAD_PROCESS_SHARED);
  take_turns();
  add_waiter();
  glibc.pthread_cond_signal(&condition);  // as another process would
  sleepers.join();
  EXPECT_EQ(wakings.exchange(0), 1);
  expect_cancellation_to_relock();
}

TEST_P(PosixCondition, ReportsTheDeathOfARobustMutexsOwner) {
  init_mutex(pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST);
  take_turns();
  lock();
  const Actor dying([&] {
    lock();
    signal();
  });
  EXPECT_EQ(wait(), EOWNERDEAD);
  pthread_mutex_consistent(&mutex);
  unlock();
}

TEST_P(PosixCondition, TimesOutOnItsOwnClock) {
  init_mutex(pthread_mutexattr_settype, PTHREAD_MUTEX_ERRORCHECK);
  EXPECT_EQ(wait(), EPERM);
  lock();
  const auto timedwait = [&](const timespec* time) {
    return calls.pthread_cond_timedwait(&condition, &mutex, time);
  };
  expect_timeout_on(CLOCK_REALTIME, timedwait);
  init_condition(pthread_condattr_setclock, CLOCK_MONOTONIC);
  expect_timeout_on(CLOCK_MONOTONIC, timedwait);
  EXPECT_EQ(calls.pthread_cond_clockwait(&condition, &mutex, CLOCK_BOOTTIME, &long_ago), EINVAL);
  EXPECT_EQ(unlock(), 0);
}

// The first waiter is cancelled and signalled at once. Whichever wins, someone has to return from a wait.
TEST_P(PosixCondition, ACancelledWaiterDoesNotSwallowASignal) {
  for (int round = 0; round < 10; ++round) {
    Actor& first = add_waiter();
    add_waiter();
    pthread_cancel(first.handle());
    signal();
    await([&] { return wakings > 0; });
    calls.pthread_cond_broadcast(&condition);
    sleepers.join();
    EXPECT_GE(wakings.exchange(0), 1);
  }
}

TEST_P(PosixCondition, CanBeDestroyedRightAfterABroadcast) {
  for (int i = 0; i < 3; ++i) add_waiter();
  EXPECT_NE(condition.__data.__wrefs >> 3, 0U);
  EXPECT_EQ(calls.pthread_mutex_destroy(&mutex), EBUSY);
  lock();
  calls.pthread_cond_broadcast(&condition);
  EXPECT_EQ(calls.pthread_cond_destroy(&condition), 0);
  EXPECT_EQ(condition.__data.__wrefs, 4U);
  std::memset(&condition, 'x', sizeof condition);
  unlock();
  sleepers.join();
  EXPECT_EQ(wakings, 3);
  EXPECT_EQ(std::string(condition.__size, sizeof condition), std::string(sizeof condition, 'x'));
}

TEST_P(PosixCondition, SignalsALivingWaiterInAChild) {
  if (!GetParam().flavour) GTEST_SKIP() << "glibc's gives the signal to the waiter that the child has lost";
  add_waiter();
  EXPECT_TRUE(holds_in_child([&] {
    Actor waiter([&] { wait_once(); });
    waiter.await_sleep();
    return signal() == 0;
  }));
  signal();
  sleepers.join();
}

INSTANTIATE_TEST_SUITE_P(On, PosixCondition, providers);

class PosixSemaphore : public PosixTest {
 protected:
  PosixSemaphore() { calls.sem_init(&semaphore, 0, 0); }

  static int error_of(int result) { return result == 0 ? 0 : errno; }
  static int wait() { return error_of(calls.sem_wait(&semaphore)); }
  static int trywait() { return error_of(calls.sem_trywait(&semaphore)); }
  static int post() { return error_of(calls.sem_post(&semaphore)); }

  static void handle_signal(void (*handler)(int), int flags) {
    struct sigaction action {};
    action.sa_handler = handler;
    action.sa_flags = flags;
    sigaction(SIGUSR1, &action, nullptr);
  }

  Actor& add_waiter(int expected_error = 0) {
    return sleepers.add([=] { EXPECT_EQ(wait(), expected_error); });
  }

  static inline sem_t semaphore;
};

TEST_P(PosixSemaphore, CountsWithinItsLimitsAndItsBytes) {
  std::memset(semaphore.__size + 16, 'x', 16);
  EXPECT_EQ(trywait(), EAGAIN);
  add_waiter();
  for (int i = 0; i < 3; ++i) EXPECT_EQ(post(), 0);
  sleepers.join();
  int count = 0;
  EXPECT_EQ(calls.sem_getvalue(&semaphore, &count), 0);
  EXPECT_EQ(count, 2);
  EXPECT_EQ(static_cast<uint32_t>(semaphore.__align), 2U);
  EXPECT_EQ(error_of(calls.sem_init(&semaphore, 0, SEM_VALUE_MAX + 1U)), EINVAL);
  EXPECT_EQ(calls.sem_init(&semaphore, 0, SEM_VALUE_MAX), 0);
  EXPECT_EQ(post(), EOVERFLOW);
  EXPECT_EQ(calls.sem_destroy(&semaphore), 0);
  EXPECT_EQ(std::string(semaphore.__size + 16, 16), std::string(16, 'x'));
}

TEST_P(PosixSemaphore, TimesOutOnTheClockItIsGiven) {
  expect_timeout_on(CLOCK_REALTIME,
                    [](auto* time) { return error_of(calls.sem_timedwait(&semaphore, time)); });
  expect_timeout_on(CLOCK_MONOTONIC, [](auto* time) {
    return error_of(calls.sem_clockwait(&semaphore, CLOCK_MONOTONIC, time));
  });
  post();
  EXPECT_EQ(error_of(calls.sem_clockwait(&semaphore, CLOCK_BOOTTIME, &long_ago)), EINVAL);
  EXPECT_EQ(calls.sem_timedwait(&semaphore, &long_ago), 0);
}

TEST_P(PosixSemaphore, ASignalEndsTheWaitUnlessItRestarts) {
  handle_signal([](int) {}, 0);
  Actor& first = add_waiter(EINTR);
  Actor& second = add_waiter(EINTR);
  for (Actor* waiter : {&second, &first}) {
    pthread_kill(waiter->handle(), SIGUSR1);
    waiter->join();
  }
  handle_signal([](int) { post(); }, SA_RESTART);
  pthread_kill(add_waiter().handle(), SIGUSR1);
  sleepers.join();
  EXPECT_EQ(trywait(), EAGAIN);
}

TEST_P(PosixSemaphore, AHandlerMayPostInTheMiddleOfAnyCall) {
  static std::atomic<int> balance;
  balance = 0;
  handle_signal([](int) { balance += post() == 0 ? 1 : 0; }, SA_RESTART);
  Flag stop;
  std::deque<Actor> takers;
  for (int i = 0; i < 2; ++i) {
    takers.emplace_back([&] {
      while (!stop.is_set()) balance -= calls.sem_timedwait(&semaphore, &long_ago) == 0 ? 1 : 0;
    });
  }
  for (const Stint stint; stint.goes_on(); usleep(20)) {
    for (Actor& taker : takers) pthread_kill(taker.handle(), SIGUSR1);
  }
  stop.set();
  takers.clear();
  while (trywait() == 0) --balance;
  EXPECT_EQ(balance, 0);
}

TEST_P(PosixSemaphore, ACancelledWaiterTakesNothingAndHoldsNobodyUp) {
  Actor& first = add_waiter(-1);
  add_waiter();
  pthread_cancel(first.handle());
  first.join();
  post();
  sleepers.join();

  post();
  Actor([] {
    pthread_cancel(pthread_self());
    wait();
    ADD_FAILURE() << "a wait that need not sleep is a cancellation point too";
  }).join();
  EXPECT_EQ(trywait(), 0);
}

TEST_P(PosixSemaphore, WorksInAChildThatLostItsWaiters) {
  add_waiter();
  add_waiter();
  EXPECT_TRUE(holds_in_child([] {
    if (post() != 0 || trywait() != 0) return false;
    Actor waiter([] { wait(); });
    waiter.await_sleep();
    return post() == 0;
  }));
  post();
  post();
  sleepers.join();
}

TEST_P(PosixSemaphore, SharedAndNamedOnesAreLeftToGlibc) {
  const std::string name = "/unknot-test-" + std::to_string(getpid());
  sem_t* named = sem_open(name.c_str(), O_CREAT | O_EXCL, 0600, 0);
  ASSERT_NE(named, SEM_FAILED);
  sem_unlink(name.c_str());
  auto* shared = static_cast<sem_t*>(
      mmap(nullptr, sizeof(sem_t), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
  calls.sem_init(shared, 0, 0);  // its earlier life must not matter
  calls.sem_init(shared, 1, 0);
  for (sem_t* each : {named, shared}) {
    sleepers.add([=] { EXPECT_EQ(calls.sem_wait(each), 0); });
    EXPECT_TRUE(holds_in_child([=] { return glibc.sem_post(each) == 0; }));
    sleepers.join();
  }
  sem_close(named);
  munmap(shared, sizeof(sem_t));
}

INSTANTIATE_TEST_SUITE_P(On, PosixSemaphore, providers);

}  // namespace
}  // namespace unknot::sync::test
