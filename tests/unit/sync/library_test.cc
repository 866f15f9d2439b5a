// What is built from the primitives, and what unknot is told: this program stands in for the recorder.
#include <gtest/gtest.h>
#include <unknot/sync.h>

#include <algorithm>
#include <array>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "support.h"

namespace unknot::sync::test {
namespace {

struct Event {
  int operation;
  const volatile void* object;
  int type;
  long value = 0;

  bool operator==(const Event&) const = default;
  friend std::ostream& operator<<(std::ostream& out, const Event& event) {
    return out << "{operation " << event.operation << ", type " << event.type << ", value " << event.value
               << "}";
  }
};
using Events = std::vector<Event>;

thread_local Events* recording = nullptr;
thread_local int mutexes_held = 0;
std::atomic<int> misuses{0};
std::atomic<int> blockings{0};

Events events_of(const std::function<void()>& body) {
  Events events;
  recording = &events;
  body();
  recording = nullptr;
  return events;
}

void observe(const Event& event) {
  if (recording != nullptr) recording->push_back(event);
  if (event.operation == UNKNOT_OP_BLOCKING) ++blockings;
  if (event.type == UNKNOT_MUTEX && event.operation == UNKNOT_OP_ACQUIRED) ++mutexes_held;
  if (event.type == UNKNOT_MUTEX && event.operation == UNKNOT_OP_RELEASING && --mutexes_held < 0) ++misuses;
  if (event.operation == UNKNOT_OP_WAITING && mutexes_held != 1) ++misuses;
}

// No test here may release a mutex that it does not hold, or wait with any but the condition's own.
class Library : public testing::Test {
  void TearDown() override { EXPECT_EQ(misuses.exchange(0), 0); }
};

template <typename Lock>
void check_mutex_events(unknot_type type) {
  auto lock = std::make_unique<Lock>();
  const void* address = lock.get();
  const Events events = events_of([&] {
    lock->lock();
    EXPECT_FALSE(lock->try_lock());
    EXPECT_FALSE(lock->try_lock_for(0s));
    lock->unlock();
    EXPECT_TRUE(lock->try_lock());
    lock->unlock();
    lock.reset();
  });
  EXPECT_EQ(events, (Events{{UNKNOT_OP_ACQUIRED, address, type},
                            {UNKNOT_OP_BLOCKING, address, type, UNKNOT_TIMED},
                            {UNKNOT_OP_GAVE_UP, address, type},
                            {UNKNOT_OP_RELEASING, address, type},
                            {UNKNOT_OP_ACQUIRED, address, type, UNKNOT_TRY},
                            {UNKNOT_OP_RELEASING, address, type},
                            {UNKNOT_OP_DESTROYED, address, type}}));
}

TEST_F(Library, MutexesAreAnnotated) {
  check_mutex_events<Mutex>(UNKNOT_MUTEX);
  check_mutex_events<FairMutex>(UNKNOT_MUTEX);
  check_mutex_events<InheritingMutex>(UNKNOT_INHERITING_MUTEX);
  check_mutex_events<SharedMutex>(UNKNOT_FAIR_RWLOCK);
}

TEST_F(Library, AWaitIsAnnotatedAroundItsMutex) {
  Mutex mutex;
  ConditionVariable condition;
  const std::lock_guard guard(mutex);
  const Events events = events_of([&] {
    condition.wait_for(mutex, 0s);
    condition.notify_all();
  });
  EXPECT_EQ(events, (Events{{UNKNOT_OP_WAITING, &condition, UNKNOT_CONDITION, UNKNOT_TIMED},
                            {UNKNOT_OP_RELEASING, &mutex, UNKNOT_MUTEX},
                            {UNKNOT_OP_WOKEN, &condition, UNKNOT_CONDITION, UNKNOT_TIMED_OUT},
                            {UNKNOT_OP_ACQUIRED, &mutex, UNKNOT_MUTEX},
                            {UNKNOT_OP_SIGNALLING, &condition, UNKNOT_CONDITION, 1}}));
}

TEST_F(Library, TheOtherPrimitivesAreAnnotated) {
  std::optional<FairSemaphore> semaphore;
  std::optional<Barrier> barrier;
  SharedMutex shared;
  Once once;
  PetersonLock spin;
  const Events events = events_of([&] {
    semaphore.emplace(2).acquire();
    barrier.emplace(1).arrive_and_wait();
    shared.lock_shared();
    shared.unlock_shared();
    for (int i = 0; i < 2; ++i) once.call([] {});
    spin.lock(0);
    spin.unlock(0);
  });
  EXPECT_EQ(events, (Events{{UNKNOT_OP_CREATED, &*semaphore, UNKNOT_SEMAPHORE, 2},
                            {UNKNOT_OP_ACQUIRED, &*semaphore, UNKNOT_SEMAPHORE},
                            {UNKNOT_OP_CREATED, &*barrier, UNKNOT_BARRIER, 1},
                            {UNKNOT_OP_ARRIVING, &*barrier, UNKNOT_BARRIER},
                            {UNKNOT_OP_DEPARTED, &*barrier, UNKNOT_BARRIER},
                            {UNKNOT_OP_ACQUIRED, &shared, UNKNOT_FAIR_RWLOCK, UNKNOT_SHARED},
                            {UNKNOT_OP_RELEASING, &shared, UNKNOT_FAIR_RWLOCK},
                            {UNKNOT_OP_ACQUIRED, &once, UNKNOT_ONCE},
                            {UNKNOT_OP_RELEASING, &once, UNKNOT_ONCE},
                            {UNKNOT_OP_ACQUIRED, &once, UNKNOT_ONCE, UNKNOT_SHARED},
                            {UNKNOT_OP_ACQUIRED, &spin, UNKNOT_SPINLOCK},
                            {UNKNOT_OP_RELEASING, &spin, UNKNOT_SPINLOCK}}));
}

// Seat 0 holds the lock while the given seats line up, then leaves and at once asks again. A spinner is
// known to be in line by its annotation.
std::vector<int> order_of_entry(const std::vector<int>& seats, const std::function<void(int)>& lock,
                                const std::function<void(int)>& unlock) {
  std::vector<int> order;
  const auto visit = [&](int seat) {
    lock(seat);
    order.push_back(seat);
    unlock(seat);
  };
  std::deque<Actor> spinners;
  lock(0);
  for (const int seat : seats) {
    const int before = blockings;
    spinners.emplace_back([&, seat] { visit(seat); });
    await([&] { return blockings > before; });
  }
  unlock(0);
  visit(0);
  spinners.clear();
  return order;
}

template <typename Lock>
std::vector<int> order_of_seats(const std::vector<int>& seats) {
  Lock lock;
  return order_of_entry(
      seats, [&](int seat) { lock.lock(seat); }, [&](int seat) { lock.unlock(seat); });
}

TEST_F(Library, FairSpinlocksBoundWaiting) {
  using Order = std::vector<int>;
  TicketLock ticket;
  EXPECT_EQ(order_of_entry(
                {3, 1, 2}, [&](int) { ticket.lock(); }, [&](int) { ticket.unlock(); }),
            (Order{3, 1, 2, 0}));
  EXPECT_EQ(order_of_seats<BakeryLock<4>>({3, 1, 2}), (Order{3, 1, 2, 0}));
  EXPECT_EQ(order_of_seats<BoundedTestAndSetLock<4>>({3, 1, 2}), (Order{1, 2, 3, 0}));
  EXPECT_EQ(order_of_seats<PetersonLock>({1}), (Order{1, 0}));
}

TEST_F(Library, SpinlocksKnowTheirOwnerAndTheirSeats) {
  CompareAndSwapLock lock;
  const std::lock_guard guard(lock);
  EXPECT_TRUE(lock.is_mine());
  Actor([&] { EXPECT_FALSE(lock.is_mine()); }).join();
  PetersonLock for_two;
  EXPECT_THROW(Seat(for_two, 2), std::out_of_range);
}

TEST_F(Library, MonitorLetsTheSignallerContinue) {
  Monitor monitor;
  Monitor::Condition changed(monitor);
  std::string story;
  Sleepers sleepers;
  sleepers.add([&] {
    const std::lock_guard inside(monitor);
    EXPECT_FALSE(changed.wait_until(std::chrono::steady_clock::now(), [] { return false; }));
    changed.wait([&] { return !story.empty(); });
    story += " waiter";
  });
  {
    const std::lock_guard inside(monitor);
    story = "signal";
    changed.signal();
    story += " signaller";
  }
  sleepers.join();
  EXPECT_EQ(story, "signal signaller waiter");
}

TEST_F(Library, HoareMonitorRunsTheWaiterThenTheSignallerThenNewcomers) {
  HoareMonitor monitor;
  HoareMonitor::Condition changed(monitor);
  std::string story;
  Sleepers sleepers;
  sleepers.add([&] {
    const std::lock_guard inside(monitor);
    changed.wait();
    story += " waiter";
  });
  {
    const std::lock_guard inside(monitor);
    sleepers.add([&] {
      const std::lock_guard newcomer(monitor);
      story += " newcomer";
    });
    story = "signal";
    changed.signal();
    story += " signaller";
    changed.signal();  // to nobody
  }
  sleepers.join();
  EXPECT_EQ(story, "signal waiter signaller newcomer");
}

TEST_F(Library, MailboxBlocksWhenFullAndDrainsAfterClose) {
  Channel<int> mailbox(2);
  EXPECT_FALSE(mailbox.try_receive());
  EXPECT_TRUE(mailbox.send(1) && mailbox.try_send(2));
  EXPECT_FALSE(mailbox.try_send(3));
  Sleepers sleepers;
  sleepers.add([&] { EXPECT_FALSE(mailbox.send(3)); });
  mailbox.close();
  sleepers.join();
  EXPECT_TRUE(mailbox.is_closed());
  EXPECT_EQ(mailbox.receive(), 1);
  EXPECT_EQ(mailbox.receive(), 2);
  EXPECT_FALSE(mailbox.receive());
}

TEST_F(Library, RendezvousNeedsBothSides) {
  using Parcel = std::unique_ptr<int>;
  Channel<Parcel> channel(Channel<Parcel>::rendezvous);
  Parcel parcel = std::make_unique<int>(7);
  // NOLINTBEGIN(bugprone-use-after-move): a failed send gives the value back.
  EXPECT_FALSE(channel.try_send(std::move(parcel)));
  EXPECT_FALSE(channel.send_until(std::move(parcel), Deadline::after(1ms)));
  EXPECT_FALSE(channel.try_receive());
  ASSERT_TRUE(parcel);
  Sleepers sleepers;
  sleepers.add([&] { EXPECT_TRUE(channel.send(std::move(parcel))); });
  // NOLINTEND(bugprone-use-after-move)
  EXPECT_EQ(**channel.receive(), 7);
  sleepers.join();
  sleepers.add([&] { EXPECT_EQ(**channel.receive(), 8); });
  EXPECT_TRUE(channel.try_send(std::make_unique<int>(8)));
}

TEST_F(Library, PoolDrainsOnShutdownAndThenRefusesWork) {
  ThreadPool pool(1);
  Flag go;
  std::vector<int> order;
  pool.submit([&] {
    go.await();
    pool.submit([&] { order.push_back(2); });
  });
  pool.submit([&] { order.push_back(1); });
  Sleepers sleepers;
  sleepers.add([&] { pool.shutdown(); });
  go.set();
  pool.shutdown();
  EXPECT_EQ(order, (std::vector{1, 2}));
  EXPECT_THROW(pool.submit([] {}), std::runtime_error);
}

TEST_F(Library, PoolReturnsResultsAndExceptions) {
  ThreadPool pool(2);
  EXPECT_EQ(pool.submit([owned = std::make_unique<int>(5)] { return *owned; }).get(), 5);
  EXPECT_THROW(pool.submit([&] { pool.shutdown(); }).get(), std::logic_error);
  EXPECT_THROW(ThreadPool(0), std::invalid_argument);
}

}  // namespace
}  // namespace unknot::sync::test

void unknot_annotate(int operation, const volatile void* object, int type, long value,
                     const void* /*detail*/) {
  unknot::sync::test::observe({operation, object, type, value});
}
