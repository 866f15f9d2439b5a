// Sets unknot's primitives beside glibc's, Abseil's and nsync's. Compare figures within one run only, and
// use --benchmark_repetitions with --benchmark_enable_random_interleaving.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <latch>
#include <mutex>
#include <numeric>
#include <string>
#include <thread>
#include <vector>

#include "tests/bench/contenders.h"

namespace unknot::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr std::chrono::milliseconds run_length(100);
constexpr size_t cache_line = 64;

// A chain of dependent multiplications, about a nanosecond a step. One copy serves every contender.
[[gnu::noinline]] uint64_t work(uint64_t value, int steps) {
  for (int i = 0; i < steps; ++i) {
    value = value * 6364136223846793005U + 1;
    asm volatile("" : "+r"(value));
  }
  return value;
}

// Runs body(0) to body(threads - 1) from a common start, and `meanwhile` on the calling thread.
template <typename Body, typename Meanwhile>
Seconds run_threads(int threads, Body body, Meanwhile meanwhile) {
  std::latch ready(threads + 1);
  std::vector<std::jthread> crew;
  crew.reserve(threads);
  for (int i = 0; i < threads; ++i) {
    crew.emplace_back([&, i] {
      ready.arrive_and_wait();
      body(i);
    });
  }
  const auto start = Clock::now();
  ready.arrive_and_wait();
  meanwhile();
  crew.clear();
  return Clock::now() - start;
}

struct Contention {
  const char* name;
  int steps_inside;
  int steps_outside;
};
constexpr std::array<Contention, 3> levels{{{"low", 20, 2000}, {"moderate", 20, 200}, {"high", 20, 0}}};

// The threads run for a fixed time, not a fixed count, so that they all compete from start to end.
template <typename Mutex>
class Contest {
 public:
  Contest(Contention level, int threads) : level_(level), turns_(threads), longest_(threads) {}

  template <bool TimeWaits>
  Seconds run() {
    return run_threads(
        static_cast<int>(turns_.size()), [this](int me) { compete<TimeWaits>(me); },
        [this] {
          std::this_thread::sleep_for(run_length);
          stop_ = true;
        });
  }

  uint64_t turns() const { return std::accumulate(turns_.begin(), turns_.end(), uint64_t{0}); }
  bool was_exclusive() const { return turns() == guarded_turns_; }
  Seconds longest_wait() const { return *std::max_element(longest_.begin(), longest_.end()); }

 private:
  template <bool TimeWaits>
  void compete(int me) {
    const Contention level = level_;
    uint64_t turns = 0;
    Clock::duration longest{};
    for (uint64_t own = me; !stop_.load(std::memory_order_relaxed); ++turns) {
      const auto asked = TimeWaits ? Clock::now() : Clock::time_point();
      mutex_.lock();
      if (TimeWaits) longest = std::max(longest, Clock::now() - asked);
      guarded_value_ = work(guarded_value_, level.steps_inside);
      ++guarded_turns_;
      mutex_.unlock();
      own = work(own, level.steps_outside);
    }
    turns_[me] = turns;
    longest_[me] = longest;
  }

  alignas(cache_line) Mutex mutex_;
  uint64_t guarded_value_ = 0;
  uint64_t guarded_turns_ = 0;
  alignas(cache_line) std::atomic<bool> stop_{false};
  Contention level_;
  std::vector<uint64_t> turns_;
  std::vector<Clock::duration> longest_;
};

// Reading the clock slows the loop, so the waits are timed in a second contest.
template <typename Mutex>
void contended(benchmark::State& state, Contention level) {
  const auto threads = static_cast<int>(state.range(0));
  while (state.KeepRunning()) {
    Contest<Mutex> plain(level, threads);
    state.SetIterationTime(plain.template run<false>().count());
    state.SetItemsProcessed(static_cast<int64_t>(plain.turns()));
    Contest<Mutex> timed(level, threads);
    timed.template run<true>();
    state.counters["longest_wait_us"] = timed.longest_wait().count() * 1e6;
    if (!plain.was_exclusive() || !timed.was_exclusive()) state.SkipWithError("an update was lost");
  }
}

template <typename Mutex>
void uncontended(benchmark::State& state) {
  Mutex mutex;
  while (state.KeepRunning()) {
    const std::lock_guard guard(mutex);
    benchmark::ClobberMemory();
  }
  state.SetItemsProcessed(static_cast<int64_t>(state.iterations()));
}

class Ring {
 public:
  explicit Ring(size_t capacity) : slots_(capacity) {}

  bool is_empty() const { return in_ == out_; }
  bool is_full() const { return in_ - out_ == slots_.size(); }
  void put(uint64_t value) { slots_[in_++ % slots_.size()] = value; }
  uint64_t take() { return slots_[out_++ % slots_.size()]; }

 private:
  std::vector<uint64_t> slots_;
  size_t in_ = 0;
  size_t out_ = 0;
};

template <typename Contender>
class ConditionBuffer {
 public:
  explicit ConditionBuffer(unsigned capacity) : ring_(capacity) {}

  void put(uint64_t value) {
    const std::lock_guard guard(mutex_);
    while (ring_.is_full()) not_full_.wait(mutex_);
    ring_.put(value);
    not_empty_.notify_one();
  }

  uint64_t take() {
    const std::lock_guard guard(mutex_);
    while (ring_.is_empty()) not_empty_.wait(mutex_);
    not_full_.notify_one();
    return ring_.take();
  }

 private:
  typename Contender::Mutex mutex_;
  typename Contender::Condition not_full_;
  typename Contender::Condition not_empty_;
  Ring ring_;
};

// Three semaphores and no mutex, so that only the semaphore is measured.
template <typename Contender>
class SemaphoreBuffer {
 public:
  explicit SemaphoreBuffer(unsigned capacity) : free_(capacity), ring_(capacity) {}

  void put(uint64_t value) {
    free_.acquire();
    turn_.acquire();
    ring_.put(value);
    turn_.release();
    filled_.release();
  }

  uint64_t take() {
    filled_.acquire();
    turn_.acquire();
    const uint64_t value = ring_.take();
    turn_.release();
    free_.release();
    return value;
  }

 private:
  typename Contender::Semaphore free_;
  typename Contender::Semaphore filled_{0};
  typename Contender::Semaphore turn_{1};
  Ring ring_;
};

template <typename Buffer>
void bounded_buffer(benchmark::State& state) {
  const auto pairs = static_cast<int>(state.range(0));
  const auto capacity = static_cast<unsigned>(state.range(1));
  while (state.KeepRunning()) {
    Buffer buffer(capacity);
    std::atomic<bool> stop{false};
    std::atomic<int64_t> taken{0};
    const auto produce_or_consume = [&](int me) {
      if (me < pairs) {
        while (!stop.load(std::memory_order_relaxed)) buffer.put(1);
        buffer.put(0);  // ends one consumer
      } else {
        int64_t count = 0;
        while (buffer.take() != 0) ++count;
        taken += count;
      }
    };
    const Seconds elapsed = run_threads(2 * pairs, produce_or_consume, [&] {
      std::this_thread::sleep_for(run_length);
      stop = true;
    });
    state.SetIterationTime(elapsed.count());
    state.SetItemsProcessed(taken);
  }
}

template <typename... Arguments>
benchmark::internal::Benchmark* add_timed(const std::string& name, Arguments... arguments) {
  return benchmark::RegisterBenchmark(name.c_str(), arguments...)
      ->UseManualTime()
      ->Iterations(1)
      ->Unit(benchmark::kMillisecond);
}

template <typename Buffer>
void add_buffer(const std::string& name) {
  add_timed(name, bounded_buffer<Buffer>)->ArgNames({"pairs", "slots"})->ArgsProduct({{1, 4}, {1, 16}});
}

template <typename Contender>
void add() {
  using Mutex = typename Contender::Mutex;
  const std::string name = Contender::name;
  benchmark::RegisterBenchmark(("uncontended/" + name).c_str(), uncontended<Mutex>)->MinTime(0.05);
  for (const Contention level : levels) {
    add_timed("mutex/" + name + "/" + level.name, contended<Mutex>, level)
        ->ArgName("threads")
        ->Arg(2)
        ->Arg(8);
  }
  if constexpr (requires { typename Contender::Condition; }) {
    add_buffer<ConditionBuffer<Contender>>("condition/" + name);
  }
  if constexpr (requires { typename Contender::Semaphore; }) {
    add_buffer<SemaphoreBuffer<Contender>>("semaphore/" + name);
  }
}

}  // namespace
}  // namespace unknot::bench

int main(int argc, char** argv) {
  using namespace unknot::bench;
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 1;
  // Until a process has had a second thread, glibc's mutex and ours skip their atomic instructions.
  std::thread([] {}).join();
  // Some builds of Abseil look for lock cycles by default, which would be unfair to it.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  add<Fast>();
  add<FastPosix>();
  add<Fair>();
  add<Inherit>();
  add<Glibc>();
  add<Abseil>();
  add<Nsync>();
  benchmark::RunSpecifiedBenchmarks();
  return 0;
}
