// Kills at random instants, full disks, capped memory, and an ordinary user. The seeds fix the delays and
// sizes. What the program is doing just then is up to the kernel, and each test holds whatever that is.
#include <fmt/format.h>

#include <csignal>
#include <random>
#include <thread>

#include "tests/support/process.h"

namespace unknot::testing {
namespace {

using ::testing::AnyOf;

const std::string busy = program("busy");
// Far more than any test waits for, and yet an end.
const std::string many_rounds = "300000";

class Faults : public InFolder {
 protected:
  void pause_for_up_to(unsigned microseconds) {
    std::this_thread::sleep_for(std::chrono::microseconds(random_() % microseconds));
  }

  Words errors() const {
    Words rules = rules_in(report());
    std::erase_if(rules, [](const std::string& rule) { return !rule.starts_with("error"); });
    return rules;
  }

  Result analyze(const std::string& trace = "trace") const {
    return run({unknot, "analyze", "--json", "report.json", trace});
  }

  std::mt19937 random_{1};
};

TEST_F(Faults, TheProgramIsKilled) {
  for (int trial = 0; trial < 12; ++trial) {
    Words command{unknot,   "run",         "--force", "-o",        "trace",
                  "--json", "report.json", busy,      many_rounds, "cycle"};
    const bool is_rolling = trial % 3 == 0;
    if (is_rolling) command.insert(command.begin() + 2, "--rolling");
    Process process(command, folder());
    process.await_output("\n");
    pause_for_up_to(30'000);
    kill(std::stoi(process.out().substr(sizeof "ready")), SIGKILL);
    SCOPED_TRACE(process.finish().err);
    EXPECT_FALSE(process.has_survivors());
    EXPECT_THAT(errors(), ElementsAre("error lock-order/cycle"));
    EXPECT_THAT(report()["gaps"], IsEmpty());
    if (is_rolling) continue;
    EXPECT_EQ(analyze().status, 66);
    EXPECT_THAT(errors(), ElementsAre("error lock-order/cycle"));
  }
}

TEST_F(Faults, UnknotIsKilled) {
  // Beside the program there is an orphan, one with a cleared environment, and one that cannot be traced.
  const std::string script =
      R"(("$0" $2 >/dev/null &); env -i "$0" $2 >/dev/null & ("$1" wait &); "$0" $2 cycle)";
  for (int trial = 0; trial < 6; ++trial) {
    std::filesystem::remove_all(folder() / "trace");
    Process process({unknot, trial % 4 < 2 ? "run" : "record", "-o", "trace", "sh", "-c", script, busy,
                     program("subject_static"), many_rounds},
                    folder());
    const bool is_under_way = trial % 2 == 0;
    if (is_under_way) process.await_output("\n");
    pause_for_up_to(40'000);
    kill(process.pid(), SIGKILL);
    process.finish();
    await([&] { return !process.has_survivors(); });
    const Result result = analyze();
    SCOPED_TRACE(result.out + result.err);
    if (is_under_way) {
      EXPECT_THAT(errors(), ElementsAre("error lock-order/cycle"));
    } else if (result.status == 66) {
      EXPECT_THAT(errors(), ElementsAre("error lock-order/cycle"));
    } else {
      EXPECT_THAT(result.status, AnyOf(0, 125));
    }
  }
}

TEST_F(Faults, AKilledUnknotLeavesNoTemporaryTrace) {
  create_directory(folder() / "scratch");
  Process process({"env", "TMPDIR=" + (folder() / "scratch").string(), unknot, "run", busy, many_rounds},
                  folder());
  process.await_output("\n");
  EXPECT_FALSE(is_empty(folder() / "scratch"));
  kill(-process.pid(), SIGKILL);
  await([&] { return is_empty(folder() / "scratch"); });
}

TEST_F(Faults, TheDiskFills) {
  const auto on_small_disk = [&](unsigned pages, const std::string& script) {
    return run(
        {"unshare", "--map-root-user", "--mount", "sh", "-c",
         fmt::format("mkdir -p small && mount -t tmpfs -o size={}k none small && {}", 4 * pages, script),
         unknot, busy});
  };
  if (on_small_disk(1, "true").status != 0) GTEST_SKIP() << "cannot mount a small file system";
  for (unsigned trial = 0; trial < 8; ++trial) {
    const unsigned pages = 1 + random_() % (1U << trial);
    const Result result = on_small_disk(pages, R"("$0" run -o small/trace --json report.json "$1" 400
                                                  echo $?; "$0" analyze small/trace >&2; echo $?)");
    SCOPED_TRACE(fmt::format("{} pages: {}", pages, result.err));
    EXPECT_THAT(result.out, ::testing::EndsWith("done 1200\n125\n125\n"));
    EXPECT_THAT(report()["gaps"].get<Words>(), ElementsAre(HasSubstr("No space left")));
    EXPECT_THAT(result.err, Not(HasSubstr("damaged")));
  }
}

TEST_F(Faults, TheProgramsMemoryIsCapped) {
  std::set<std::string> verdicts;
  for (unsigned kilobytes = 3500; kilobytes < 12'000; kilobytes += 300 + random_() % 400) {
    for (const char* races : {"--no-races", "--races"}) {
      if (races == std::string("--races") && random_() % 4 != 0) continue;
      const Result result = run({unknot, "run", races, "--json", "report.json", "prlimit",
                                 fmt::format("--as={}", kilobytes << 10), busy, "20", "cycle"});
      SCOPED_TRACE(fmt::format("{} {} KiB: {}{}", races, kilobytes, result.out, result.err));
      EXPECT_THAT(result.err, Not(HasSubstr("by signal")));
      // Otherwise the program itself had no room for its libraries or threads.
      if (!result.out.ends_with("done 60\n")) continue;
      verdicts.insert(report()["verdict"].get<std::string>());
      EXPECT_THAT(errors(), AnyOf(IsEmpty(), ElementsAre("error lock-order/cycle")));
    }
  }
  EXPECT_THAT(verdicts, ::testing::AllOf(::testing::Contains("errors"), Not(::testing::Contains("clean"))));
}

TEST_F(Faults, TheProgramRunsOnWhenUnknotHasNoMemory) {
  // The shell caps its parent, which is unknot, at a little more than it has.
  const std::string script = R"(has=$(sed -n 's/VmSize:\s*\([0-9]*\).*/\1/p' /proc/$PPID/status)
                                prlimit --pid $PPID --as=$((has * 1024 + 2000000)); "$0" crowd_of_locks; sleep 0.3; echo done)";
  Process process({unknot, "run", "-o", "trace", "sh", "-c", script, program("crowds")}, folder());
  const Result result = process.finish();
  EXPECT_EQ(result.out, "done\n");
  // Either the heap or a mapping of the trace is the first to find no room.
  EXPECT_THAT(result.err, AnyOf(HasSubstr("out of memory"), HasSubstr(std::strerror(ENOMEM))));
  EXPECT_EQ(result.status, 125);
  EXPECT_FALSE(process.has_survivors());
  EXPECT_EQ(analyze().status, 66);
}

TEST_F(Faults, AnOrdinaryUserInAFolderWithSpaces) {
  const Path home = folder() / "my files";
  create_directory(home);
  for (const Path& file : {Path(unknot), build_folder / "libunknot.so", Path(program("subject")),
                           Path(program("counter_broken_O0"))})
    copy_file(file, home / file.filename());
  ASSERT_EQ(shell("chmod -R a+rwX .").status, 0);
  const auto as_user = [&](Words words) {
    words.insert(words.begin(),
                 {home / "unknot", "run", "--force", "-o", home / "a trace", "--json", home / "report.json"});
    if (geteuid() == 0)
      words.insert(words.begin(), {"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"});
    SCOPED_TRACE(run(words).err);
    EXPECT_THAT(report("my files/report.json")["gaps"], IsEmpty());
    return rules_in(report("my files/report.json"));
  };
  EXPECT_THAT(as_user({home / "subject", "cycle", "wait"}),
              ElementsAre("error lock-order/cycle", "error missing-signal/never-signalled"));
  EXPECT_THAT(as_user({"--races", home / "counter_broken_O0"}), ElementsAre("error data-race/unordered"));
}

}  // namespace
}  // namespace unknot::testing
