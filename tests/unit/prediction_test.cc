// The search for cycles against a search of every schedule, on random small traces.
#include <gmock/gmock.h>

#include <random>

#include "analyzer/analysis.h"
#include "analyzer/trace/rapid.h"

namespace unknot {
namespace {

struct Operation {
  enum Kind { acquire, release, read, write, fork, join } kind;
  int operand;
  int location = 0;  // unique, and rising along the trace
  int saw = 0;       // for a read, the location of the write that it saw
};
using Program = std::vector<std::vector<Operation>>;
using Deadlock = std::set<int>;  // the locations of its requests

constexpr int lock_count = 4;

class Generator {
 public:
  Generator(unsigned seed, bool has_memory) : random_(seed), has_memory_(has_memory) {}

  // Thread 0 forks the others, and may join them, anywhere among its own operations.
  Program program() {
    Program threads(2 + pick(3));
    for (std::vector<Operation>& thread : threads) thread = body();
    std::vector<Operation>& first = threads[0];
    for (int child = 1; child < static_cast<int>(threads.size()); ++child) {
      const int forked = pick(2) != 0 ? 0 : pick(first.size() + 1);
      first.insert(first.begin() + forked, {Operation::fork, child});
      if (pick(3) == 0)
        first.insert(first.begin() + forked + 1 + pick(first.size() - forked), {Operation::join, child});
    }
    if (has_memory_) first.insert(first.begin(), {Operation::write, 0});
    return threads;
  }

  int pick(size_t count) { return static_cast<int>(random_() % count); }

 private:
  std::vector<Operation> body() {
    std::vector<Operation> operations;
    std::vector<int> held;
    for (int left = 2 + pick(3); left > 0 || !held.empty();) {
      const int lock = pick(lock_count);
      if (has_memory_ && pick(6) == 0) {
        operations.push_back({pick(2) != 0 ? Operation::read : Operation::write, pick(2)});
      } else if (left > 0 && pick(4) != 0 && std::count(held.begin(), held.end(), lock) == 0) {
        operations.push_back({Operation::acquire, lock});
        held.push_back(lock);
        --left;
      } else if (!held.empty()) {
        const auto chosen = held.begin() + pick(held.size());
        operations.push_back({Operation::release, *chosen});
        held.erase(chosen);
      }
    }
    return operations;
  }

  std::mt19937 random_;
  bool has_memory_;
};

struct State {
  std::array<size_t, 4> done{};
  std::array<bool, 4> is_started{true};
  std::array<int, lock_count> owner{-1, -1, -1, -1};
  std::array<int, lock_count> last_acquisition{};
  std::array<int, 2> last_write{};

  auto operator<=>(const State&) const = default;

  const Operation* next(const Program& program, int thread) const {
    return is_started[thread] && done[thread] < program[thread].size() ? &program[thread][done[thread]]
                                                                       : nullptr;
  }

  bool allows(const Program& program, const Operation& operation) const {
    if (operation.kind == Operation::acquire) return owner[operation.operand] < 0;
    return operation.kind != Operation::join || done[operation.operand] == program[operation.operand].size();
  }

  // The reads see the same writes, and each lock's sections keep their order.
  bool preserves(const Operation& operation) const {
    if (operation.kind == Operation::acquire) return last_acquisition[operation.operand] < operation.location;
    return operation.kind != Operation::read || last_write[operation.operand] == operation.saw;
  }

  void perform(int thread, const Operation& operation, bool remembers) {
    ++done[thread];
    if (operation.kind <= Operation::release)
      owner[operation.operand] = operation.kind == Operation::acquire ? thread : -1;
    if (operation.kind == Operation::acquire && remembers)
      last_acquisition[operation.operand] = operation.location;
    if (operation.kind == Operation::write) last_write[operation.operand] = operation.location;
    if (operation.kind == Operation::fork) is_started[operation.operand] = true;
  }
};

// Runs one random schedule and numbers the operations. Empty if that schedule hangs.
std::string run_once(Program& program, Generator& generator) {
  std::string text;
  State state;
  for (int location = 1, thread = 0;;) {
    std::vector<int> runnable;
    bool is_over = true;
    for (int one = 0; one < static_cast<int>(program.size()); ++one) {
      const Operation* next = state.next(program, one);
      is_over &= next == nullptr;
      if (next != nullptr && state.allows(program, *next)) runnable.push_back(one);
    }
    if (runnable.empty()) return is_over ? text : "";
    if (generator.pick(5) == 0 || std::count(runnable.begin(), runnable.end(), thread) == 0)
      thread = runnable[generator.pick(runnable.size())];
    Operation& operation = program[thread][state.done[thread]];
    operation.location = location++;
    if (operation.kind == Operation::read) operation.saw = state.last_write[operation.operand];
    text += fmt::format("T{}|{}({})|{}\n", thread,
                        std::array{"acq", "rel", "r", "w", "fork", "join"}[operation.kind], operation.operand,
                        operation.location);
    state.perform(thread, operation, true);
  }
}

struct Truth {
  std::set<Deadlock> lock_cycles;
  bool can_hang = false;
};

void note_cycles(const Program& program, const State& state, Truth& truth) {
  for (int start = 0; start < static_cast<int>(program.size()); ++start) {
    Deadlock cycle;
    for (int thread = start; thread >= 0;) {
      const Operation* next = state.next(program, thread);
      if (next == nullptr || next->kind != Operation::acquire || !cycle.insert(next->location).second) break;
      thread = state.owner[next->operand];
      if (thread == start) truth.lock_cycles.insert(cycle);
    }
  }
}

Truth try_every_schedule(const Program& program, bool is_sync_preserving) {
  Truth truth;
  std::set<State> seen{State()};
  for (std::vector<State> pending{State()}; !pending.empty();) {
    const State state = pending.back();
    pending.pop_back();
    note_cycles(program, state, truth);
    bool is_over = true;
    bool can_move = false;
    for (int thread = 0; thread < static_cast<int>(program.size()); ++thread) {
      const Operation* next = state.next(program, thread);
      is_over &= next == nullptr;
      if (next == nullptr || !state.allows(program, *next)) continue;
      can_move = true;
      if (is_sync_preserving && !state.preserves(*next)) continue;
      State after = state;
      after.perform(thread, *next, is_sync_preserving);
      if (seen.insert(after).second) pending.push_back(after);
    }
    truth.can_hang |= !is_over && !can_move;
  }
  return truth;
}

std::set<Deadlock> predict(const std::string& text, const Path& file) {
  write_file(file, text);
  const auto source = trace::read_rapid(file);
  model::Model model(source->catalog());
  const report::Report report = analyze(*source, model, {});
  EXPECT_THAT(report.gaps, ::testing::IsEmpty());
  std::set<Deadlock> predicted;
  for (const report::Finding& finding : report.findings) {
    if (finding.severity != report::Severity::error) continue;
    Deadlock deadlock;
    for (const detect::Dependency& edge : finding.dependencies)
      deadlock.insert(std::stoi(source->catalog().sites[edge.site].label));
    predicted.insert(deadlock);
  }
  return predicted;
}

template <typename Check>
void for_random_traces(bool has_memory, Check check) {
  const TemporaryFolder folder;
  std::array<int, 2> without_and_with{};
  for (unsigned seed = 0; seed < 1500 && !::testing::Test::HasFailure(); ++seed) {
    Generator generator(seed, has_memory);
    Program program = generator.program();
    const std::string text = run_once(program, generator);
    if (text.empty()) continue;
    SCOPED_TRACE(text);
    const std::set<Deadlock> predicted = predict(text, folder.path() / "trace.std");
    check(predicted, try_every_schedule(program, has_memory));
    ++without_and_with[predicted.empty() ? 0 : 1];
  }
  EXPECT_THAT(without_and_with, ::testing::Each(::testing::Gt(150)));
}

TEST(Prediction, WithMemoryEventsItFindsExactlyTheSyncPreservingDeadlocks) {
  for_random_traces(true, [](const std::set<Deadlock>& predicted, const Truth& truth) {
    EXPECT_EQ(predicted, truth.lock_cycles);
  });
}

// A reported cycle may be out of reach only because another deadlock always comes first.
TEST(Prediction, WithoutThemItMissesNoCycleAndAccusesOnlyProgramsThatCanHang) {
  for_random_traces(false, [](const std::set<Deadlock>& predicted, const Truth& truth) {
    EXPECT_THAT(predicted, ::testing::IsSupersetOf(truth.lock_cycles));
    EXPECT_TRUE(predicted.empty() || truth.can_hang);
  });
}

}  // namespace
}  // namespace unknot
