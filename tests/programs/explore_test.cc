// `explore` and `replay` as commands, the systematic search against plain enumeration, and our own
// primitives.
#include <fmt/format.h>

#include <csignal>
#include <random>

#include "analyzer/base/error.h"
#include "analyzer/explore/schedule.h"
#include "tests/programs/seeded/subjects.h"
#include "tests/support/process.h"

namespace unknot::testing {
namespace {

class Explore : public InFolder {
 protected:
  Result explore(Words options, const Words& command) const {
    options.insert(options.begin(),
                   {"env", "TMPDIR=" + scratch_.path().string(), unknot, "explore", "--json", "report.json"});
    options.emplace_back("--");
    options.insert(options.end(), command.begin(), command.end());
    return run(options);
  }

  std::string first_schedule() const { return report()["findings"][0]["schedule"]; }
  std::string text_of(const std::string& name) const { return read_file(folder() / name).value_or(""); }

  std::string compile(const std::string& source) const {
    write_file(
        folder() / "main.c",
        "#include <assert.h>\n#include <pthread.h>\n#include <stdio.h>\n#include <unistd.h>\n" + source);
    const Result built = shell("cc -g -pthread main.c -o main");
    EXPECT_EQ(built.status, 0) << built.err;
    return "./main";
  }

  std::set<std::string> outcomes(Words options, const Words& scripts) const {
    options.insert(options.end(), {"--no-races", "--outcomes", "--exhaustive", "--schedules", "100000"});
    Words command{program("script")};
    command.insert(command.end(), scripts.begin(), scripts.end());
    const Result result = explore(options, command);
    const Json explored = report()["explored"];
    EXPECT_EQ(explored["exhaustive"], true) << result.err;
    std::set<std::string> seen;
    for (const Json& outcome : explored["outcomes"]) seen.insert(text_of(outcome["stdout"]));
    return seen;
  }

  TemporaryFolder scratch_;
  const std::string last_seat = program("last_seat_broken_O0");
};

constexpr const char* reads_a_number =
    R"(int main(void) { int number = 0; printf("Number? "); scanf("%d", &number); printf("%d\n", number); assert(number != 7); })";

TEST_F(Explore, TellsAShortStoryWithSourceLines) {
  const Result result = explore({}, {last_seat});
  EXPECT_EQ(result.status, 66);
  EXPECT_THAT(result.err, HasSubstr("unlocks office"));
  EXPECT_THAT(result.err, HasSubstr("replay: unknot replay crash-"));
  const Json story = report()["findings"][0]["story"];
  EXPECT_LE(story["switches"], 4);
  EXPECT_THAT(story["threads"].get<Words>(), ElementsAre("T0", "T1"));
  EXPECT_EQ(story["steps"].back()["source"], "assert(free_seats == 0);");
  EXPECT_EQ(story["output"].size(), 1);
}

TEST_F(Explore, CleanResultIsNoProof) {
  const Result result = explore({"--schedules", "25"}, {program("last_seat_repaired_O0")});
  EXPECT_EQ(result.status, 0);
  EXPECT_THAT(result.err, HasSubstr("25 schedules ran. That is evidence, not a proof"));
  EXPECT_EQ(report()["explored"]["exhaustive"], false);
  EXPECT_THAT(report()["explored"]["called"].get<Words>(), ElementsAre("thread", "mutex"));
}

TEST_F(Explore, EachStrategyFindsTheBug) {
  for (const char* strategy : {"pos", "PCT", "surw"})
    EXPECT_EQ(explore({"--strategy", strategy}, {last_seat}).status, 66) << strategy;
}

TEST_F(Explore, ResultDependsOnTheSeedAndNotOnTheJobs) {
  const auto outcomes_with = [&](const char* seed, const char* jobs) {
    explore({"--no-races", "--outcomes", "--schedules", "300", "--seed", seed, "--jobs", jobs},
            {program("script"), "rwRW", "RWar", "lwur"});
    return report()["explored"]["outcomes"];
  };
  const Json alone = outcomes_with("3", "1");
  EXPECT_GT(alone.size(), 10);
  EXPECT_EQ(outcomes_with("3", "3"), alone);
  EXPECT_NE(outcomes_with("4", "1"), alone);
}

TEST_F(Explore, EachOutcomeReplaysAndShrinks) {
  explore({"--no-races", "--outcomes", "--schedules", "12"}, {program("script"), "rwRW", "RWar"});
  const Json explored = report()["explored"];
  for (const Json& outcome : explored["outcomes"]) {
    const Result again = run({unknot, "replay", outcome["schedule"], "--shrink", "small.schedule"});
    EXPECT_EQ(again.out, text_of(outcome["stdout"]));
    EXPECT_EQ(again.status, 0) << again.err;
    EXPECT_LE(explore::read_schedule(folder() / "small.schedule").schedule.switches(),
              explore::read_schedule(folder() / outcome["schedule"].get<std::string>()).schedule.switches());
  }
}

TEST_F(Explore, EveryScheduleGetsTheInput) {
  const std::string main = compile(reads_a_number);
  // The writer is slow, and never closes the pipe.
  const Result result = shell(fmt::format(
      "mkfifo in; (sleep 0.2; echo 7) >in & exec 3<>in; {} explore --json report.json {} <in", unknot, main));
  EXPECT_EQ(result.status, 66) << result.err;
  EXPECT_THAT(result.err, HasSubstr("| Number? 7"));
  EXPECT_EQ(shell(fmt::format("{} replay {} </dev/null", unknot, first_schedule())).status, 66);
  const Result other = shell(fmt::format("echo 8 | {} replay {}", unknot, first_schedule()));
  EXPECT_EQ(other.out, "Number? 8\n");
  EXPECT_THAT(other.err, HasSubstr("the standard input is not the one"));
}

TEST_F(Explore, PromptAndProgressShowOnATerminal) {
  const std::string main = compile(reads_a_number);
  const Result result = shell(fmt::format(
      "(echo 5; for i in $(seq 3000); do grep -qs 'trying schedules' log && break; sleep 0.05; done; "
      "printf '\\003') | TERM=xterm script -qfec '{} explore --schedules 100000000 --timeout 200 {}' log",
      unknot, main));
  EXPECT_THAT(result.out, HasSubstr("Number? "));
  EXPECT_THAT(result.out, HasSubstr("trying schedules"));
}

TEST_F(Explore, ReplaySaysWhenTheProgramHasChanged) {
  explore({}, {last_seat});
  const Result result = run({unknot, "replay", first_schedule(), program("last_seat_repaired_O0")});
  EXPECT_THAT(result.err, HasSubstr("the program has changed"));
  EXPECT_THAT(result.err, HasSubstr("could not be followed"));
  EXPECT_EQ(result.status, 125);
}

TEST_F(Explore, ReplayDoesNotDependOnAddresses) {
  explore({"--no-races"}, {program("control_O2"), "null_pointer"});
  // Another stack, and through the loader another place for the program.
  const Result result = run({"env", "PADDING=" + std::string(3000, 'x'), "sh", "-c",
                             "ulimit -s unlimited; exec \"$@\"", "-", unknot, "replay", first_schedule()});
  EXPECT_EQ(result.status, 66);
  EXPECT_THAT(result.err, Not(HasSubstr("could not be followed")));
}

TEST_F(Explore, DebuggerStopsAtBreakpointsAndAtTheFailure) {
  explore({}, {last_seat});
  const Result result = shell(fmt::format(
      "printf 'break book\\ncontinue\\ndelete\\ncontinue\\nbacktrace\\nkill\\nquit\\n' | {} replay {} --gdb",
      unknot, first_schedule()));
  EXPECT_THAT(result.out, HasSubstr("Breakpoint 1, book"));
  EXPECT_THAT(result.out, ::testing::ContainsRegex("in main .*last_seat_broken.c:23"));
  EXPECT_EQ(result.status, 66);
}

TEST_F(Explore, RunSuggestsTheCommandThatConfirms) {
  const Result predicted = run({unknot, "run", "--json", "report.json", compile(R"(pthread_mutex_t a, b;
    void nest(pthread_mutex_t* x, pthread_mutex_t* y) { pthread_mutex_lock(x); pthread_mutex_lock(y); pthread_mutex_unlock(y); pthread_mutex_unlock(x); }
    _Atomic int is_done;
    void* late(void* p) { for (int i = 0; i < 100 && !is_done; i++) usleep(100000); nest(&b, &a); return p; }
    int main(void) { pthread_t t; pthread_create(&t, 0, late, 0); nest(&a, &b); is_done = 1; pthread_join(t, 0); })")});
  EXPECT_THAT(predicted.err, HasSubstr("confirm: unknot explore --no-races -- ./main"));
  explore({"--no-races"}, {"./main"});
  EXPECT_THAT(rules_in(report()), ElementsAre("error deadlock/cycle"));
  EXPECT_EQ(report()["findings"][0]["evidence"], "observed");
}

TEST_F(Explore, SuppressedErrorDoesNotEndTheSearch) {
  write_file(folder() / "known", "crash:main\n");
  EXPECT_EQ(explore({"--suppressions", "known", "--schedules", "30"}, {last_seat}).status, 0);
  EXPECT_EQ(report()["explored"]["schedules"], 30);
  EXPECT_EQ(report()["suppressed"], 1);
}

TEST_F(Explore, InterruptionReportsAndLeavesNothing) {
  Process process({"env", "TMPDIR=" + scratch_.path().string(), unknot, "explore", "--keep-going",
                   "--schedules", "100000000", "-o", "found", last_seat},
                  folder());
  await([&] { return exists(folder() / "found") && !is_empty(folder() / "found"); });
  kill(process.pid(), SIGINT);
  const Result result = process.finish();
  EXPECT_EQ(result.status, 66);
  EXPECT_THAT(result.err, HasSubstr("the search was stopped"));
  EXPECT_TRUE(is_empty(scratch_.path()));
  EXPECT_EQ(shell(fmt::format("grep -ls {} /proc/[0-9]*/environ", scratch_.path().string())).out, "");
}

TEST_F(Explore, FilesAreAsTheyWere) {
  write_file(folder() / "kept", "before");
  write_file(folder() / "removed", "still here");
  const std::string main = compile(
      R"(int main(void) { FILE* f = fopen("kept", "a"); assert(ftell(f) == 6); fputs("more", f); assert(unlink("removed") == 0 && fopen("new", "wx")); })");
  EXPECT_EQ(explore({"--schedules", "100", "--jobs", "2"}, {main}).status, 0);
  EXPECT_EQ(text_of("kept"), "before");
  EXPECT_EQ(text_of("removed"), "still here");
  EXPECT_FALSE(exists(folder() / "new"));
  EXPECT_TRUE(is_empty(scratch_.path()));
}

TEST_F(Explore, WhatCannotBeControlledIsNeverClean) {
  const Result result = explore({}, {program("subject_static")});
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(result.err, HasSubstr("statically linked"));
  EXPECT_EQ(explore({}, {"./missing"}).status, 127);
  EXPECT_THAT(explore({"--schedules", "-1"}, {last_seat}).err, HasSubstr("'-1' is not a whole number"));
}

TEST_F(Explore, ReductionKeepsEveryOutcome) {
  std::mt19937 random(1);
  const Words pieces{"r", "w", "a", "R", "W", "lu", "tu", "lwu", "p", "v", "Pv", "lcu", "s"};
  for (int round = 0; round < 10; ++round) {
    Words scripts(2);
    for (std::string& script : scripts)
      script = pieces[random() % pieces.size()] + pieces[random() % pieces.size()];
    // A permit that is taken for good would leave the other thread stuck.
    if (std::ranges::any_of(
            scripts, [](const std::string& script) { return script.find('p') != std::string::npos; })) {
      for (std::string& script : scripts) std::ranges::replace(script, 'P', 'p');
    }
    const Words model{"--memory-model", round % 3 == 2 ? "tso" : "sc"};
    SCOPED_TRACE(fmt::format("{} under {}", fmt::join(scripts, " "), model[1]));
    EXPECT_EQ(outcomes(model, scripts), outcomes({model[0], model[1], "--preemptions", "1000"}, scripts));
  }
}

TEST_F(Explore, ReductionRunsEachOrderOfThreeSectionsOnce) {
  EXPECT_EQ(outcomes({}, {"lu", "lu", "lu"}).size(), 6);
  EXPECT_LE(report()["explored"]["schedules"], 8);
}

TEST(ScheduleFile, FirstVersionStillOpens) {
  const Path path = source_folder / "tests/data/schedule-v1.schedule";
  const auto [subject, schedule] = explore::read_schedule(path);
  EXPECT_THAT(subject.command, ElementsAre("./a b", ""));
  EXPECT_EQ(subject.input, "7\n");
  EXPECT_TRUE(schedule.rules.buffers_stores && schedule.circumstances.is_fair &&
              !schedule.rules.orders_sleeps);
  EXPECT_EQ(schedule.steps(), 11);
  EXPECT_EQ(schedule.circumstances.victim, explore::SeatId{1});
  EXPECT_EQ(to_text(subject, schedule), read_file(path));
}

TEST(ScheduleFile, MistakesAreNamed) {
  const auto error_in = [](const std::string& text) -> std::string {
    try {
      explore::parse_schedule(text, "s");
    } catch (const Error& error) {
      return error.what();
    }
    return "";
  };
  EXPECT_EQ(error_in("\xef\xbb\xbfUnknot Schedule 1\r\nMAX-STEPS 9\r\nt1 Runs\r\nEnd"), "");
  EXPECT_THAT(error_in("unknot schedule 2\n"), HasSubstr("has schedule format 2"));
  EXPECT_THAT(error_in("{}"), HasSubstr("is not a schedule"));
  EXPECT_THAT(error_in("unknot schedule 1\nmax-steps 9\nT1 runs\n"), HasSubstr("cut short"));
  EXPECT_THAT(error_in("unknot schedule 1\nT1 walks\n"), HasSubstr("s:2: 'walks' is not one of runs"));
  EXPECT_THAT(error_in("unknot schedule 1\nT99999 runs\n"), HasSubstr("s:2: '99999' is not a number"));
}

class Primitive : public Explore, public ::testing::WithParamInterface<const char*> {
 protected:
  static bool is_one_of(const Words& names) { return std::ranges::count(names, GetParam()) != 0; }
  static bool is_unfair() { return is_one_of({"test_and_set", "compare_and_swap"}); }
  static bool is_fair() { return is_one_of({"ticket", "peterson", "bakery", "bounded_test_and_set"}); }
};

TEST_P(Primitive, KeepsItsPromises) {
  const Result result = explore({"--schedules", "100"}, {program("primitives"), GetParam()});
  EXPECT_EQ(result.status, 0) << result.err;
  if (!is_fair() && !is_unfair()) return;
  const Result endless = explore({"--endless", "--memory-model", "tso", "--schedules", "40"},
                                 {program("primitives"), GetParam(), "for ever"});
  EXPECT_EQ(rules_in(report()), is_fair() ? Words() : Words{"error starvation/unbounded"}) << endless.err;
}

TEST_P(Primitive, SeededBugIsCaught) {
  const bool is_in_waiting = is_one_of({"bounded_test_and_set"});
  const Result result =
      is_in_waiting
          ? explore({"--endless"}, {program("seeded_primitives"), GetParam(), "for ever"})
          : explore({"--no-races", "--schedules", "5000"}, {program("seeded_primitives"), GetParam()});
  EXPECT_EQ(result.status, 66) << result.err;
}

#define UNKNOT_NAME(name) #name,
INSTANTIATE_TEST_SUITE_P(Own, Primitive, ::testing::ValuesIn({UNKNOT_SUBJECTS(UNKNOT_NAME)}),
                         [](const auto& test) { return test.param; });

}  // namespace
}  // namespace unknot::testing
