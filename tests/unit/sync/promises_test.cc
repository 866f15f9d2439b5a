// Each promise that a primitive's header makes, in a forced interleaving.
#include <gtest/gtest.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <unknot/sync.h>

#include <csignal>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "support.h"

namespace unknot::sync::test {
namespace {

using Order = std::vector<int>;

// Keeps a sleeping thread from running, whatever wakes it, by holding it in a signal handler.
class Freeze {
 public:
  explicit Freeze(Actor& actor) {
    thawed = false;
    std::signal(SIGUSR1, [](int) {
      frozen = true;
      while (!thawed) usleep(100);
      frozen = false;
    });
    pthread_kill(actor.handle(), SIGUSR1);
    await([] { return frozen.load(); });
  }
  ~Freeze() {
    thawed = true;
    await([] { return !frozen; });
  }

 private:
  static inline std::atomic<bool> frozen{false};
  static inline std::atomic<bool> thawed{false};
};

template <typename Lock>
Actor& queue_up(Sleepers& sleepers, Lock& lock, Order& order, int name, int priority = 0) {
  return sleepers.add([&, name, priority] {
    if (priority != 0) become_realtime(priority);
    const std::lock_guard guard(lock);
    order.push_back(name);
  });
}

TEST(FairMutex, ServesInOrderOfArrivalAndCannotBeOvertaken) {
  FairMutex mutex;
  Order order;
  Sleepers sleepers;
  mutex.lock();
  Actor& first = queue_up(sleepers, mutex, order, 0);
  for (int name = 1; name < 5; ++name) queue_up(sleepers, mutex, order, name);
  EXPECT_FALSE(mutex.try_lock_for(1ms));
  {
    const Freeze freeze(first);
    mutex.unlock();
    EXPECT_FALSE(mutex.try_lock());
  }
  sleepers.join();
  EXPECT_EQ(order, (Order{0, 1, 2, 3, 4}));
}

TEST(Mutex, IsHandedToAWaiterThatKeepsLosing) {
  Mutex mutex;
  Order order;
  Sleepers sleepers;
  mutex.lock();
  Actor& victim = queue_up(sleepers, mutex, order, 0);
  int overtakings = 0;
  for (; overtakings < 100; ++overtakings) {
    victim.await_sleep();
    const Freeze freeze(victim);
    mutex.unlock();
    if (!mutex.try_lock()) break;
  }
  EXPECT_EQ(overtakings, core::Mutex::losses_before_hand_over);
}

TEST(Mutex, WakesNobodyElseWhileOneWaiterIsOnItsWay) {
  Mutex mutex;
  Order order;
  Sleepers sleepers;
  mutex.lock();
  Actor& first = queue_up(sleepers, mutex, order, 0);
  const Actor& second = queue_up(sleepers, mutex, order, 1);
  {
    const Freeze freeze(first);
    for (int i = 0; i < 3; ++i) {
      mutex.unlock();
      mutex.lock();
    }
    mutex.unlock();
    EXPECT_EQ(second.futex_sleep(), Actor::Sleep::untimed);
  }
  sleepers.join();
  EXPECT_EQ(order, (Order{0, 1}));
}

TEST(Mutex, DoesNotRelyOnAWokenWaiterThatAForkLeftBehind) {
  Mutex mutex;
  Order order;
  Sleepers sleepers;
  mutex.lock();
  const Freeze freeze(queue_up(sleepers, mutex, order, 0));
  mutex.unlock();
  EXPECT_TRUE(holds_in_child([&] {
    Sleepers in_child;
    const std::lock_guard guard(mutex);
    queue_up(in_child, mutex, order, 1);
    return true;  // once the unlock has let the new waiter finish
  }));
}

// The first waiter is given its turn while in a signal handler, and exits from there.
template <typename Lock>
void check_turn_of_exiting_waiter() {
  static std::atomic<int> step;
  step = 0;
  std::signal(SIGUSR2, [](int) {
    for (step = 1; step != 2;) usleep(100);
    pthread_exit(nullptr);
  });
  Lock lock;
  Order order;
  Sleepers sleepers;
  lock.lock();
  Actor& first = queue_up(sleepers, lock, order, 0);
  queue_up(sleepers, lock, order, 1);
  pthread_kill(first.handle(), SIGUSR2);
  await([] { return step == 1; });
  lock.unlock();
  step = 2;
  sleepers.join();
  EXPECT_EQ(order, Order{1});
}

TEST(Mutexes, PassOnTheTurnOfAWaiterThatIsUnwound) {
  check_turn_of_exiting_waiter<Mutex>();
  check_turn_of_exiting_waiter<FairMutex>();
}

template <typename Lock>
Order order_of_priorities() {
  Lock lock;
  Order order;
  Sleepers sleepers;
  lock.lock();
  for (const int priority : {3, 1, 0, 4, 2}) queue_up(sleepers, lock, order, priority, priority);
  lock.unlock();
  sleepers.join();
  return order;
}

TEST(Mutexes, ServeByPriorityExceptTheFairOne) {
  if (!may_be_realtime(4)) GTEST_SKIP() << "SCHED_FIFO is not permitted";
  EXPECT_EQ(order_of_priorities<Mutex>(), (Order{4, 3, 2, 1, 0}));
  EXPECT_EQ(order_of_priorities<InheritingMutex>(), (Order{4, 3, 2, 1, 0}));
  EXPECT_EQ(order_of_priorities<FairMutex>(), (Order{3, 1, 0, 4, 2}));
}

TEST(InheritingMutex, LendsPriorityAlongAChainAndTakesItBack) {
  if (!may_be_realtime(3)) GTEST_SKIP() << "SCHED_FIFO is not permitted";
  InheritingMutex inner;
  InheritingMutex outer;
  Semaphore next_step(0);
  Sleepers sleepers;
  const Actor& low = sleepers.add([&] {
    become_realtime(1);
    inner.lock();
    next_step.acquire();
    inner.unlock();
    next_step.acquire();
  });
  EXPECT_EQ(effective_priority(low), 1);
  sleepers.add([&] {
    become_realtime(2);
    const std::lock_guard first(outer);
    const std::lock_guard second(inner);
  });
  EXPECT_EQ(effective_priority(low), 2);
  const Actor& high = sleepers.add([&] {
    become_realtime(3);
    const std::lock_guard guard(outer);
  });
  EXPECT_EQ(effective_priority(low), 3);
  next_step.release();
  await([&] { return high.is_done(); });
  low.await_sleep();
  EXPECT_EQ(effective_priority(low), 1);
  next_step.release();
}

template <typename Clock, typename Attempt>
void expect_timeout_no_earlier_than_asked(Attempt attempt) {
  const auto deadline = Clock::now() + 2ms;
  EXPECT_FALSE(attempt(deadline));
  EXPECT_GE(Clock::now(), deadline);
  EXPECT_FALSE(attempt(Clock::time_point::min()));
}

void expect_timeouts(const std::function<bool(const Deadline&)>& attempt) {
  Actor([&] {
    expect_timeout_no_earlier_than_asked<std::chrono::steady_clock>(attempt);
    expect_timeout_no_earlier_than_asked<std::chrono::system_clock>(attempt);
  }).join();
}

template <typename Lock>
void check_timed_lock() {
  Lock lock;
  lock.lock();
  expect_timeouts([&](const Deadline& deadline) { return lock.try_lock_until(deadline); });
  Actor patient([&] { EXPECT_TRUE(std::unique_lock(lock, std::chrono::hours::max()).owns_lock()); });
  patient.await_sleep(Actor::Sleep::timed);
  lock.unlock();
}

TEST(Deadlines, AreKeptOnBothClocksAndDoNotOverflow) {
  check_timed_lock<Mutex>();
  check_timed_lock<FairMutex>();
  check_timed_lock<InheritingMutex>();
  check_timed_lock<SharedMutex>();
  expect_timeouts([](const Deadline& deadline) { return Semaphore(0).try_acquire_until(deadline); });
  expect_timeouts([](const Deadline& deadline) { return FairSemaphore(0).try_acquire_until(deadline); });
  expect_timeouts(
      [](const Deadline& deadline) { return Channel<int>(1).receive_until(deadline).has_value(); });
}

// A mutex whose unlock has the notification happen at the worst moment: just before the waiter sleeps.
TEST(ConditionVariable, KeepsANotificationBetweenUnlockAndSleep) {
  ConditionVariable condition;
  struct {
    void lock() {}
    void unlock() { condition.notify_one(); }
    ConditionVariable& condition;
  } notifying_lock{condition};
  EXPECT_TRUE(condition.wait_for(notifying_lock, 10s));
}

TEST(ConditionVariable, GivesANotificationToAnEarlierWaiterOnly) {
  Mutex mutex;
  ConditionVariable condition;
  condition.notify_all();  // to nobody, and not remembered
  Actor early([&] {
    std::unique_lock lock(mutex);
    condition.wait(lock);
  });
  early.await_sleep();
  const Freeze freeze(early);
  std::unique_lock lock(mutex);
  condition.notify_one();
  EXPECT_FALSE(condition.wait_for(lock, 1ms));
}

Order order_of_notification(const Order& priorities) {
  Mutex mutex;
  ConditionVariable condition;
  Channel<int> woken(priorities.size());
  Sleepers sleepers;
  for (int name = 0; name < std::ssize(priorities); ++name) {
    sleepers.add([&, name] {
      if (priorities[name] != 0) become_realtime(priorities[name]);
      std::unique_lock lock(mutex);
      condition.wait(lock);
      woken.send(name);
    });
  }
  Order order;
  while (order.size() < priorities.size()) {
    condition.notify_one();
    order.push_back(*woken.receive());
  }
  return order;
}

TEST(ConditionVariable, NotifiesInOrderOfArrival) {
  EXPECT_EQ(order_of_notification({0, 0, 0}), (Order{0, 1, 2}));
}

TEST(ConditionVariable, NotifiesTheHighestPriorityFirst) {
  if (!may_be_realtime(3)) GTEST_SKIP() << "SCHED_FIFO is not permitted";
  EXPECT_EQ(order_of_notification({2, 0, 1, 3, 2}), (Order{3, 0, 4, 2, 1}));
}

template <typename... Locks>
void lock_and_unlock() {
  std::tuple<Locks...> locks;
  (static_cast<void>(std::lock_guard(std::get<Locks>(locks))), ...);
}

// Under strict seccomp, a futex call is fatal.
TEST(Uncontended, NothingMakesASystemCall) {
  const auto go_strict = [] { return prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) == 0; };
  if (!holds_in_child(go_strict)) GTEST_SKIP() << "strict seccomp is not available";
  Actor([] {}).join();  // or the mutex takes its shortcut for a single thread
  EXPECT_TRUE(holds_in_child([&] {
    Mutex mutex;
    ConditionVariable condition;
    std::unique_lock lock(mutex);
    condition.wait_for(lock, 0s);  // a waiter that has left must not count; this also learns the thread's id
    Semaphore fast(0);
    FairSemaphore fair(0);
    if (fast.try_acquire_for(0s) || fair.try_acquire_for(0s) || !go_strict()) return false;
    condition.notify_one();
    condition.notify_all();
    fast.release();
    fast.acquire();
    fair.release();
    fair.acquire();
    lock_and_unlock<Mutex, FairMutex, InheritingMutex, SharedMutex>();
    Once().call([] {});
    return Barrier(1).arrive_and_wait();
  }));
}

TEST(FairSemaphore, ServesInOrderOfArrivalAndReservesPermits) {
  FairSemaphore semaphore(0);
  Channel<int> served(4);
  Sleepers sleepers;
  const auto queue_up = [&](int name) -> Actor& {
    return sleepers.add([&, name] {
      semaphore.acquire();
      served.send(name);
    });
  };
  for (int name = 0; name < 3; ++name) queue_up(name);
  Actor& last = queue_up(3);
  for (int name = 0; name < 3; ++name) {
    semaphore.release();
    EXPECT_EQ(served.receive(), name);
  }
  last.await_sleep();
  const Freeze freeze(last);
  semaphore.release();
  EXPECT_FALSE(semaphore.try_acquire_for(1ms));
  semaphore.release();
  EXPECT_TRUE(semaphore.try_acquire());
}

TEST(Semaphore, WakesEverySleeperAfterABurstOfPosts) {
  Semaphore semaphore(0);
  Sleepers sleepers;
  for (int i = 0; i < 4; ++i) sleepers.add([&] { semaphore.acquire(); });
  for (int i = 0; i < 5; ++i) semaphore.release();
  sleepers.join();
  EXPECT_EQ(semaphore.count(), 1U);
  EXPECT_FALSE(Semaphore(Semaphore::max()).release());
}

TEST(SharedMutex, StarvesNeitherSideAndAdmitsReadersTogether) {
  SharedMutex mutex;
  Order order;
  Barrier both_inside(2);
  Sleepers sleepers;
  mutex.lock_shared();
  queue_up(sleepers, mutex, order, 0);
  EXPECT_FALSE(mutex.try_lock_shared());
  for (int i = 0; i < 2; ++i) {
    sleepers.add([&] {
      const std::shared_lock guard(mutex);
      if (both_inside.arrive_and_wait()) order.push_back(1);
    });
  }
  queue_up(sleepers, mutex, order, 2);
  mutex.unlock_shared();
  sleepers.join();
  EXPECT_EQ(order, (Order{0, 1, 2}));
}

TEST(SharedMutex, LetsReadersInWhenTheWriterAheadGivesUp) {
  SharedMutex mutex;
  const std::shared_lock reading(mutex);
  Actor writer([&] { EXPECT_FALSE(mutex.try_lock_for(50ms)); });
  await([&] { return writer.is_done() || writer.futex_sleep() == Actor::Sleep::timed; });
  EXPECT_TRUE(std::shared_lock(mutex, 10s).owns_lock());
}

TEST(Once, MakesOthersWaitAndRetriesAfterAnException) {
  Once once;
  bool has_run = false;
  Sleepers sleepers;
  EXPECT_THROW(once.call([&] {
    sleepers.add([&] { once.call([&] { has_run = true; }); });
    throw std::runtime_error("first attempt");
  }),
               std::runtime_error);
  sleepers.join();
  EXPECT_TRUE(has_run);
  once.call([] { ADD_FAILURE() << "ran again"; });
}

}  // namespace
}  // namespace unknot::sync::test
