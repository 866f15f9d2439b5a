// Endless objects, crowds of threads, locks and cycles, and the rolling trace.
#include <fmt/format.h>

#include "analyzer/analysis.h"
#include "tests/support/process.h"

namespace unknot::testing {
namespace {

using ::testing::Contains;

Words crowd(const Words& command, const std::string& name, long amount) {
  Words words{"env", fmt::format("AMOUNT={}", amount), unknot};
  words.insert(words.end(), command.begin(), command.end());
  words.insert(words.end(), {program("crowds"), name});
  return words;
}

class Scale : public InFolder {
 protected:
  Result check(const std::string& name, long amount = 100'000, Words options = {}) const {
    options.insert(options.begin(), {"run", "--json", "report.json"});
    return run(crowd(options, name, amount));
  }
  Words gaps() const { return report()["gaps"].get<Words>(); }
  uintmax_t trace_size() const {
    return file_size(folder() / "trace/lanes") + file_size(folder() / "trace/chunks");
  }
};

TEST_F(Scale, TheModelDoesNotGrowWithDeadObjects) {
  ASSERT_EQ(run(crowd({"record", "-o", "trace"}, "endless_locks", 600'000)).status, 0);
  trace::Recording recording(folder() / "trace");
  model::Model model(recording.catalog());
  const report::Report report = analyze_recording(recording, model, {});
  EXPECT_EQ(report.verdict(), report::Verdict::clean);
  EXPECT_LT(recording.catalog().objects.size(), 60'000);
  EXPECT_LT(model.lock_graph().edges().size(), 120'000);
  EXPECT_LT(model.signals().all().size(), 60'000);

  // A further pass has them all again, each under an id of its own.
  const std::unique_ptr<trace::Source> again = recording.reread();
  ObjectSet declared;
  size_t count = 0;
  for (auto events = again->read(); !events.empty(); events = again->read()) {
    for (const trace::Event& event : events) {
      if (event.op != Op::declare) continue;
      ASSERT_FALSE(declared.contains(event.object));
      ASSERT_NE(again->catalog().objects[event.object].site, SiteId::none);
      declared.insert(event.object);
      ++count;
    }
  }
  EXPECT_GT(count, 600'000);
}

TEST_F(Scale, TheSecondPassDoesNotGrowEither) {
  ASSERT_EQ(run(crowd({"record", "-o", "trace"}, "cycle_across_the_run", 300'000)).status, 0);
  trace::Recording recording(folder() / "trace");
  model::Model model(recording.catalog());
  EXPECT_EQ(analyze_recording(recording, model, {}).count(report::Severity::error), 1);
  EXPECT_LT(recording.catalog().objects.size(), 100'000);
}

class ScaleEitherWay : public Scale, public ::testing::WithParamInterface<Words> {};
INSTANTIATE_TEST_SUITE_P(, ScaleEitherWay, ::testing::Values(Words{}, Words{"--rolling"}),
                         [](const auto& info) { return info.param.empty() ? "Whole" : "Rolling"; });

TEST_P(ScaleEitherWay, FindingsOutliveForgetting) {
  for (const auto& [name, rule, says] :
       {std::tuple{"cycle_across_the_run", "error lock-order/cycle", "take left and right in opposite"},
        {"cycle_of_dead_locks", "error lock-order/cycle", "take doomed[0] and doomed[1] in opposite"},
        {"misuse_of_a_dead_lock", "error misuse/unlock-unlocked", "abused"},
        {"hang_after_the_run", "error deadlock/relock", "waits for left"}}) {
    EXPECT_THAT(check(name, 100'000, GetParam()).err, HasSubstr(says));
    EXPECT_THAT(rules_in(report()), ElementsAre(rule));
    EXPECT_THAT(gaps(), IsEmpty());
  }
}

TEST_P(ScaleEitherWay, ForgettingRaisesNoAlarm) {
  EXPECT_EQ(check("gated_cycle_of_dead_locks", 50'000, GetParam()).status, 0);
  EXPECT_THAT(rules_in(report()), IsEmpty());
}

TEST_F(Scale, ARingThroughADeadLockIsFoundOrElseAGap) {
  EXPECT_THAT(check("ring_through_a_dead_lock").err,
              HasSubstr("left, middle and right in orders that form a ring"));
  EXPECT_THAT(rules_in(report()), ElementsAre("error lock-order/cycle"));
  EXPECT_EQ(check("ring_through_a_dead_lock", 100'000, {"--rolling"}).status, 125);
  EXPECT_THAT(gaps(), ElementsAre(HasSubstr("closed late")));
}

TEST_F(Scale, ALockThatComesBackIsAGap) {
  EXPECT_EQ(check("lock_that_comes_back").status, 125);
  EXPECT_THAT(gaps(), ElementsAre(HasSubstr("used again")));
}

TEST_F(Scale, TenThousandThreads) {
  const Result result = check("crowd_of_threads", 10'000);
  if (result.out.ends_with("failed\n")) GTEST_SKIP() << "so many threads are not allowed";
  EXPECT_THAT(result.err, HasSubstr("take journal and middle in opposite orders"));
  EXPECT_THAT(rules_in(report()), ElementsAre("error lock-order/cycle"));
  EXPECT_THAT(gaps(), IsEmpty());
  EXPECT_EQ(report()["recorded"]["threads"], 10'001);
}

TEST_F(Scale, AMillionLocks) {
  check("crowd_of_locks", 1'000'000);
  EXPECT_THAT(rules_in(report()), ElementsAre("error lock-order/cycle"));
  EXPECT_THAT(gaps(), IsEmpty());
}

TEST_F(Scale, CountlessCyclesFromOnePlaceAreOneFinding) {
  check("crowd_of_cycles", 60);
  EXPECT_THAT(rules_in(report()), ElementsAre("error lock-order/cycle"));
  EXPECT_THAT(gaps(), IsEmpty());
}

TEST_F(Scale, ASearchThatCannotEndIsAGap) {
  EXPECT_EQ(check("crowd_of_long_cycles", 4).status, 125);
  EXPECT_THAT(gaps(), Contains(HasSubstr("too many cycles")));
}

TEST_F(Scale, ARollingTraceKeepsItsSize) {
  const Words options{"--rolling", "--force", "-o", "trace", "--max-trace-size", "1M"};
  EXPECT_EQ(check("endless_locks", 400'000, options).status, 0);
  EXPECT_GT(report()["recorded"]["events"], 2'000'000);
  EXPECT_LT(trace_size(), 1 << 20);
  EXPECT_THAT(run({unknot, "analyze", "trace"}).err, HasSubstr("is a rolling trace"));
}

TEST_F(Scale, ARollingTraceGivesTheLanesOfEndedProcessesToOthers) {
  EXPECT_EQ(check("endless_children", 400, {"--rolling", "-o", "trace"}).status, 0);
  EXPECT_EQ(report()["recorded"]["threads"], 401);
  EXPECT_LT(trace_size(), 300 * format::block_size);
}

TEST_F(Scale, TheProgramRunsOnWhenNobodyReadsItsRollingTrace) {
  // The shell stops its parent, which is unknot, and lets it go on after the program has ended.
  const Result result =
      run({unknot, "run", "--rolling", "--json", "report.json", "sh", "-c",
           R"(kill -STOP $PPID; "$0" endless_locks; echo $?; kill -CONT $PPID)", program("crowds")});
  EXPECT_EQ(result.out, "0\n");
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(gaps(), ElementsAre(HasSubstr("ceased to read")));
}

}  // namespace
}  // namespace unknot::testing
