// Traces in which a thread was killed between taking a number and writing its event.
#include <fmt/format.h>

#include <algorithm>

#include "analyzer/trace/recording.h"
#include "tests/support/process.h"

namespace unknot::testing {
namespace {

using LaneRecords = std::vector<format::Record>;
using format::Op;

class LostEvent : public InFolder {
 protected:
  static constexpr format::ObjectId lock{2};
  static constexpr format::ObjectId tokens{3};

  // Whichever lane each thread has, the lock goes from one to the next. The first holder waits at `stall`.
  void expect_lock_in_order(const format::Record& stall) {
    const std::vector<LaneRecords> threads{
        {{.op = Op::declare, .object = lock, .value = 0x1000, .kind = raw(format::ObjectType::mutex)},
         {.op = Op::declare, .object = tokens, .value = 0x2000, .kind = raw(format::ObjectType::semaphore)},
         {.op = Op::acquire, .object = lock, .order = 0},
         stall,
         {.op = Op::release, .object = lock, .order = 1}},
        {{.op = Op::acquire, .object = lock, .order = 2}, {.op = Op::release, .object = lock, .order = 3}},
        {{.op = Op::acquire, .object = lock, .order = 4}, {.op = Op::release, .object = lock, .order = 5}}};
    std::vector<uint32_t> order{0, 1, 2};
    do {
      SCOPED_TRACE(::testing::PrintToString(order));
      write_trace(threads, order);
      EXPECT_EQ(uses_of_lock(), "+0 -0 +1 -1 +2 -2 ");
    } while (std::ranges::next_permutation(order).found);
  }

 private:
  Path path() const { return folder() / "trace"; }

  void write_trace(const std::vector<LaneRecords>& threads, const std::vector<uint32_t>& order) const {
    remove_all(path());
    trace::Folder::create(path(), 1 << 20);
    resize_file(path() / format::lanes_file, format::page_size + order.size() * sizeof(format::Lane));
    const trace::Folder written(path(), trace::Folder::Access::annotate);
    for (size_t index = 0; index < order.size(); ++index) {
      format::Lane& lane = written.lane(index);
      lane.process = format::ProcessId{1};
      lane.pid = 100;
      uint8_t* end = format::encode(lane.payload.data(),
                                    {.op = Op::start, .peer = order[index] + 1, .value = order[index]});
      for (const format::Record& record : threads[order[index]]) end = format::encode(end, record);
      lane.commit = end - lane.payload.data();
    }
  }

  std::string uses_of_lock() const {
    trace::Recording recording(path());
    recording.settle();
    std::string uses;
    for (std::span<const trace::Event> events; !(events = recording.read()).empty();) {
      for (const trace::Event& event : events) {
        if ((event.op != Op::acquire && event.op != Op::release) ||
            recording.catalog().objects[event.object].type != format::ObjectType::mutex)
          continue;
        uses += fmt::format("{}{} ", event.op == Op::acquire ? '+' : '-',
                            recording.catalog().threads[event.thread].tid);
      }
    }
    return uses;
  }
};

TEST_F(LostEvent, OfAWaiterForTheLock) {
  expect_lock_in_order({.op = Op::await, .flags = format::Flag::visits, .object = lock, .order = 1});
}

TEST_F(LostEvent, OnAnotherObject) {
  expect_lock_in_order({.op = Op::release, .object = tokens, .order = 1});
}

TEST_F(LostEvent, OfSeveralThreads) {
  expect_lock_in_order({.op = Op::release, .object = tokens, .order = 7});
}

TEST_F(LostEvent, ThatDeclaresAnObject) {
  expect_lock_in_order({.op = Op::signal, .object = format::ObjectId{4}, .order = 0});
}

}  // namespace
}  // namespace unknot::testing
