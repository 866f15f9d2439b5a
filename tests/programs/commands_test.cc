// The commands, their options and their exit statuses, and the life of a trace on disk.
#include <fmt/format.h>

#include <csignal>
#include <random>

#include "analyzer/detect/rules.h"
#include "analyzer/launch/proc.h"
#include "tests/support/process.h"

namespace unknot::testing {
namespace {

namespace fs = std::filesystem;

const std::string subject = program("subject");
const std::string preload = "LD_PRELOAD=" + (build_folder / "libunknot.so").string();

class Commands : public InFolder {
 protected:
  Result analyze(const std::string& trace = "trace") const {
    return run({unknot, "analyze", "--json", "report.json", trace});
  }

  void record(const Words& words) const {
    Words command{unknot, "record", "-o", "trace", subject};
    command.insert(command.end(), words.begin(), words.end());
    ASSERT_EQ(run(command).status, 0);
  }

  static void await_sleep(pid_t pid) {
    await([pid] { return launch::proc::task(pid, pid).doing == launch::proc::Task::Doing::futex; });
  }

  static void await_sleep_of_child(const Process& launcher) {
    launcher.await_output("ready");
    for (const pid_t pid : launch::proc::descendants_of(launcher.pid())) {
      if (read_file(fmt::format("/proc/{}/comm", pid)) == "subject\n") await_sleep(pid);
    }
  }
};

TEST_F(Commands, HelpAndVersion) {
  EXPECT_THAT(run({unknot, "--version"}).out, ::testing::MatchesRegex("unknot [0-9]+\\.[0-9]+\\.[0-9]+\n"));
  const Result help = run({unknot, "run", "--help"});
  EXPECT_EQ(help.status, 0);
  EXPECT_THAT(help.out, HasSubstr("--timeout"));
}

TEST_F(Commands, BadUsageNamesItsCause) {
  write_file(folder() / "bad.supp", "deadlock:a\n\nlocks:b\n");
  const std::vector<std::pair<Words, std::string>> cases{
      {{}, "Usage"},
      {{"./a.out"}, "unknot run ./a.out"},
      {{"run"}, "name the program"},
      {{"run", "--jsn", "x", subject}, "--jsn"},
      {{"run", "--timeout", "soon", subject}, "'soon' is not"},
      {{"run", "--max-trace-size", "big", subject}, "'big' is not a size"},
      {{"run", "--json", "no/such/folder.json", subject, "ran"}, "cannot write no/such/folder.json"},
      {{"run", "--suppressions", "bad.supp", subject, "ran"}, "bad.supp:3: unknown type 'locks'"},
      {{"record", subject}, "--output is required"},
      {{"analyze", "missing"}, "No such file"},
      {{"analyze", "."}, "is not a trace"},
      {{"analyze", subject}, "trace"}};
  for (auto [words, cause] : cases) {
    words.insert(words.begin(), unknot);
    const Result result = run(words);
    EXPECT_EQ(result.status, 125) << cause;
    EXPECT_THAT(result.err, HasSubstr(cause));
    EXPECT_EQ(result.out, "");
  }
}

TEST_F(Commands, ExitStatuses) {
  write_file(folder() / "plain", "text");
  EXPECT_EQ(run({unknot, "run", subject, "quit"}).status, 3);
  EXPECT_EQ(run({unknot, "run", subject, "crash"}).status, 128 + SIGSEGV);
  EXPECT_EQ(run({unknot, "run", subject, "cycle", "crash"}).status, 66);
  EXPECT_EQ(run({unknot, "run", "./plain"}).status, 126);
  EXPECT_EQ(run({unknot, "record", "-o", "trace", "./missing"}).status, 127);
  EXPECT_FALSE(exists(folder() / "trace"));
  EXPECT_EQ(run({unknot, "record", "-o", "trace", subject, "cycle", "quit"}).status, 3);
}

TEST_F(Commands, TheProgramGetsItsArgumentsUntouched) {
  EXPECT_EQ(run({unknot, "run", subject, "--json", "[a,b]", "--", "", "run"}).out,
            "--json\n[a,b]\n--\n\nrun\n");
}

TEST_F(Commands, AStaticProgramRunsAndIsNeverClean) {
  const Result result = run({unknot, "run", "-o", "trace", program("subject_static"), "hello"});
  EXPECT_EQ(result.out, "hello\n");
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(analyze().out, HasSubstr("is statically linked"));
  EXPECT_EQ(report()["verdict"], "incomplete");
  EXPECT_THAT(report()["checked"], IsEmpty());
}

TEST_F(Commands, TimeoutSaysWhoWaitedForWhat) {
  for (const Words& command : {Words{"run"}, Words{"record", "-o", "trace"}}) {
    Words words{unknot, "--timeout", "2", subject, "doubt"};
    words.insert(words.begin() + 1, command.begin(), command.end());
    Process process(words, folder());
    const Result result = process.finish();
    EXPECT_EQ(result.status, 124);
    EXPECT_THAT(result.err, HasSubstr("T0 waits for a post on nothing"));
    EXPECT_FALSE(process.has_survivors());
  }
}

TEST_F(Commands, InterruptSaysWhoWaitedForWhat) {
  Process process({unknot, "run", subject, "ready", "doubt"}, folder());
  await_sleep_of_child(process);
  kill(-process.pid(), SIGINT);
  const Result result = process.finish();
  EXPECT_EQ(result.status, 128 + SIGINT);
  EXPECT_THAT(result.err, HasSubstr("T0 waits for a post on nothing"));
}

TEST_F(Commands, NoKillLeavesTheProgram) {
  Process process({unknot, "run", "--no-kill", subject, "relock"}, folder());
  EXPECT_EQ(process.finish().status, 66);
  EXPECT_TRUE(process.has_survivors());
}

TEST_F(Commands, AKeptTraceGivesTheSameFindings) {
  EXPECT_EQ(run({unknot, "run", "-o", "trace", "--json", "live.json", subject, "cycle", "wait"}).status, 66);
  EXPECT_EQ(analyze().status, 66);
  EXPECT_THAT(rules_in(report()),
              ElementsAre("error lock-order/cycle", "error missing-signal/never-signalled"));
  // A trace does not say how its program was started, so no command confirms its predictions.
  Json live = report("live.json")["findings"];
  EXPECT_EQ(live[1].erase("command"), 1);
  EXPECT_EQ(report()["findings"], live);
}

TEST_F(Commands, SourcesAreFoundWhenAProjectHasMoved) {
  create_directories(folder() / "old/bank");
  copy_file(source_folder / "samples/lock_orders_broken.c", folder() / "old/bank/main.c");
  ASSERT_EQ(shell("(cd old/bank && cc -g -pthread main.c) && mv old new").status, 0);
  const Result result = run({unknot, "run", "new/bank/a.out"});
  EXPECT_THAT(result.err, HasSubstr("at new/bank/main.c:14 in transfer"));
  EXPECT_THAT(result.err, HasSubstr("14 | pthread_mutex_lock(&from->lock);"));
}

TEST_F(Commands, FingerprintsOutliveLayoutsAndOptimisation) {
  run({unknot, "run", "--json", "first.json", subject, "cycle"});
  run({unknot, "run", "--json", "second.json", program("subject_fixed_address"), "many", "cycle"});
  EXPECT_EQ(report("first.json")["findings"].at(0)["fingerprint"],
            report("second.json")["findings"].at(0)["fingerprint"]);
}

TEST_F(Commands, PlainPreloadIsWholeAfterAnyEnd) {
  for (const std::string end : {"kill", "crash", "quit"}) {
    run({"env", "UNKNOT_TRACE=" + end, preload, subject, "many", "cycle", end});
    EXPECT_EQ(analyze(end).status, 66) << end;
    EXPECT_THAT(report()["gaps"], IsEmpty());
    EXPECT_GT(report()["recorded"]["events"], 400000);
    for (const Path& path : {folder() / end, folder() / end / "lanes", folder() / end / "chunks"}) {
      EXPECT_EQ(fs::status(path).permissions() & (fs::perms::group_all | fs::perms::others_all),
                fs::perms::none);
    }
  }
}

TEST_F(Commands, PlainPreloadPicksAFolderThatChildrenShare) {
  Process process({"env", preload, "sh", "-c", "cd / && \"$0\" cycle; true", subject}, folder());
  EXPECT_EQ(process.finish().err, "");
  EXPECT_EQ(analyze(fmt::format("unknot.{}.trace", process.pid())).status, 66);
}

TEST_F(Commands, AnalyzesAProgramThatStillRunsOrWasKilled) {
  for (const auto& [word, rule] :
       {std::pair{"relock", "error deadlock/relock"}, {"wait", "error missing-signal/never-signalled"}}) {
    Process process({"env", fmt::format("UNKNOT_TRACE={}", word), preload, program("subject_fixed_address"),
                     "ready", word},
                    folder());
    process.await_output("ready");
    await_sleep(process.pid());
    analyze(word);
    EXPECT_THAT(rules_in(report()), ElementsAre(rule));
    EXPECT_THAT(report()["gaps"].get<Words>(), ElementsAre(HasSubstr("still running")));
    kill(process.pid(), SIGKILL);
    process.finish();
    analyze(word);
    EXPECT_THAT(rules_in(report()), ElementsAre(rule));
  }
}

TEST_F(Commands, AKilledWaiterIsNoHangIfAHandlerCouldHavePosted) {
  Process process({"env", "UNKNOT_TRACE=trace", preload, subject, "ready", "doubt"}, folder());
  process.await_output("ready");
  await_sleep(process.pid());
  kill(process.pid(), SIGKILL);
  process.finish();
  EXPECT_EQ(analyze().status, 0);
}

TEST_F(Commands, NothingIsOverwrittenSilently) {
  record({"cycle"});
  create_directory(folder() / "notes");
  write_file(folder() / "notes" / "mine", "keep");
  EXPECT_THAT(run({unknot, "record", "-o", "trace", subject}).err, HasSubstr("--force"));
  EXPECT_EQ(run({unknot, "record", "--force", "-o", "notes", subject}).status, 125);
  const Result plain = run({"env", "UNKNOT_TRACE=trace", preload, subject, "hello"});
  EXPECT_EQ(plain.out, "hello\n");
  EXPECT_THAT(plain.err, HasSubstr("exists already"));
  EXPECT_EQ(read_file(folder() / "notes" / "mine"), "keep");
  EXPECT_EQ(analyze().status, 66);
  EXPECT_EQ(run({unknot, "record", "--force", "-o", "trace", subject}).status, 0);
  EXPECT_EQ(analyze().status, 0);
}

TEST_F(Commands, TheProgramRunsOnWithoutRoomForItsTrace) {
  for (const auto& [option, value, cause] : {std::tuple{"--max-trace-size", "200K", "size limit"},
                                             {"--max-trace-size", "1", "size limit"},
                                             {"-o", "/proc/no/trace", "cannot write a trace"}}) {
    const Result result =
        run({unknot, "run", option, value, "--json", "report.json", subject, "many", "done"});
    EXPECT_EQ(result.out, "done\n");
    EXPECT_EQ(result.status, 125);
    EXPECT_THAT(report()["gaps"].get<Words>(), ElementsAre(HasSubstr(cause)));
  }
}

TEST_F(Commands, TheProgramRunsOnWhenTheDiskFills) {
  const Words in_namespace{"unshare", "--map-root-user", "--mount", "sh", "-c"};
  const auto script = [&](const std::string& text) {
    Words words = in_namespace;
    words.insert(words.end(),
                 {"mkdir -p small && mount -t tmpfs -o size=200k none small && " + text, unknot, subject});
    return run(words);
  };
  if (script("true").status != 0) GTEST_SKIP() << "cannot mount a small file system";
  const Result result = script(R"("$0" run -o small/trace "$1" many contend done)");
  EXPECT_EQ(result.out, "done\n");
  EXPECT_THAT(result.err, HasSubstr("No space left on device"));
  EXPECT_EQ(result.status, 125);
}

TEST_F(Commands, ACutOffTraceGivesWhatItHolds) {
  record({"cycle", "many"});
  resize_file(folder() / "trace" / "chunks", 100000);
  EXPECT_EQ(analyze().status, 66);
  EXPECT_THAT(report()["gaps"].get<Words>(), ElementsAre(HasSubstr("cut off")));
  resize_file(folder() / "trace" / "lanes", 5000);
  EXPECT_EQ(analyze().status, 125);
  EXPECT_EQ(report()["verdict"], "incomplete");
}

TEST_F(Commands, DamageIsAnErrorAndNeverACrash) {
  record({"cycle", "many", "contend"});
  const auto flip = [&](const char* file, size_t place, char bits) {
    std::string bytes = read_file(folder() / "trace" / file).value_or("");
    bytes.at(place) = static_cast<char>(bytes.at(place) ^ bits);
    write_file(folder() / "trace" / file, bytes);
  };
  flip("chunks", 9000, 1);
  EXPECT_THAT(analyze().err, HasSubstr("fails its checksum"));
  flip("chunks", 9000, 1);
  flip("lanes", 8, 64);
  EXPECT_THAT(analyze().err, HasSubstr("has trace format 66"));
  flip("lanes", 8, 64);
  std::mt19937 random(1);
  for (int round = 0; round < 150; ++round) {
    // The header, and the start of each lane.
    const size_t place =
        std::array<size_t, 3>{0, 4096, 4096 + 32768}[round % 3] + random() % (round % 3 == 2 ? 330 : 90);
    const auto bits = static_cast<char>(1 + random() % 255);
    flip("lanes", place, bits);
    EXPECT_THAT(analyze().status, ::testing::AnyOf(0, 66, 125)) << place << " " << int{bits};
    flip("lanes", place, bits);
  }
}

TEST_F(Commands, ATraceOfEachFormatStillOpens) {
  for (const std::string trace : {"trace-v1", "trace-v2"}) {
    ASSERT_EQ(run({"tar", "xzf", source_folder / "tests/data" / (trace + ".tar.gz")}).status, 0);
    EXPECT_EQ(analyze(trace).status, 66);
    EXPECT_THAT(rules_in(report()),
                ElementsAre("error lock-order/cycle", "error missing-signal/never-signalled"));
    EXPECT_THAT(report()["gaps"], IsEmpty());
    EXPECT_EQ(report()["recorded"]["events"], 400037);
  }
}

TEST_F(Commands, NamesWithoutDebugInformation) {
  const auto first_frame = [&] { return report()["findings"].at(0)["steps"].at(0)["stack"].at(0); };
  const std::string id =
      shell(fmt::format("readelf -n '{}' | sed -n 's/.*Build ID: //p' | tr -d '\\n'", subject)).out;
  ASSERT_EQ(shell(fmt::format("mkdir -p debug/.build-id/{1} && objcopy --only-keep-debug '{0}' "
                              "debug/.build-id/{1}/{2}.debug && strip -o bare '{0}'",
                              subject, id.substr(0, 2), id.substr(2)))
                .status,
            0);
  run({unknot, "run", "-o", "trace", "--json", "report.json", "./bare", "cycle"});
  EXPECT_EQ(first_frame()["module"], "bare");
  EXPECT_GT(first_frame()["offset"], 0);
  EXPECT_TRUE(first_frame()["line"].is_null());
  EXPECT_THAT(report()["findings"][0]["message"], HasSubstr("mutex@bare+0x"));

  const Words with_debug_file{unknot, "analyze", "--debug-dir", "debug", "--json", "report.json", "trace"};
  run(with_debug_file);
  EXPECT_EQ(first_frame()["function"], "take_both");

  copy_file(program("subject_fixed_address"), folder() / "bare", fs::copy_options::overwrite_existing);
  EXPECT_THAT(analyze().out, HasSubstr("has been rebuilt"));
  EXPECT_TRUE(first_frame()["function"].is_null());
  EXPECT_THAT(run(with_debug_file).out, HasSubstr("first_lock"));
}

TEST_F(Commands, InlinedFramesUnderBothCompilers) {
  for (const std::string compiler : {"gcc", "clang"}) {
    ASSERT_EQ(run({compiler, "-g", "-O2", "-pthread", source_folder / "tests/programs/parts/subject.c", "-o",
                   "built"})
                  .status,
              0);
    const std::string text = run({unknot, "run", "./built", "cycle"}).err;
    EXPECT_THAT(text, HasSubstr("take first_lock and second_lock in opposite orders"));
    EXPECT_THAT(
        text,
        ::testing::ContainsRegex(
            "in take_both\n +[0-9]+ \\| pthread_mutex_lock\\(inner\\);\n +called from [^\n]* in backward"));
  }
}

TEST_F(Commands, RunsOnAnAddressSanitizerBuild) {
  ASSERT_EQ(run({"gcc", "-fsanitize=address", "-pthread", source_folder / "tests/programs/parts/subject.c",
                 "-o", "built"})
                .status,
            0);
  const Result result = run({unknot, "run", "--json", "report.json", "./built", "cycle", "done"});
  EXPECT_EQ(result.out, "done\n");
  EXPECT_THAT(rules_in(report()), ElementsAre("error lock-order/cycle"));
}

TEST_F(Commands, DumpHasALineAnEvent) {
  record({"cycle"});
  analyze();
  const std::string text = run({unknot, "dump", "trace"}).out;
  EXPECT_EQ(std::count(text.begin(), text.end(), '\n'), report()["recorded"]["events"]);
  EXPECT_THAT(text, ::testing::ContainsRegex("T1 acquire second_lock at [^\n]*subject.c:[0-9]+\n"));
}

TEST_F(Commands, DotPicksOutTheCycle) {
  run({unknot, "run", "--dot", "locks.dot", subject, "cycle"});
  const Result drawn = run({"dot", "-Tplain", "locks.dot"});
  EXPECT_EQ(drawn.status, 0);
  EXPECT_THAT(drawn.out,
              ::testing::ContainsRegex(
                  "edge lock0 lock1 [^\n]*T0 at subject.c[^\n]* red\nedge lock1 lock0 [^\n]* red\n"));
}

TEST_F(Commands, StatsNameTheContendedLock) {
  EXPECT_THAT(run({unknot, "run", "--stats", "--json", "report.json", subject, "contend"}).err,
              ::testing::ContainsRegex("first_lock +1 "));
  const Json row = report()["contention"].at(0);
  EXPECT_EQ(row["waits"], 1);
  EXPECT_GT(row["longest_wait_ns"], 0);
  EXPECT_EQ(row["stack"].at(0)["function"], "take_both");
}

TEST_F(Commands, SuppressedFindingsAreCounted) {
  write_file(folder() / "first.supp", "# for ThreadSanitizer\nrace:take_both\n");
  write_file(folder() / "second.supp", "deadlock:^backward$\n");
  EXPECT_EQ(run({unknot, "run", "--suppressions", "first.supp", subject, "cycle"}).status, 66);
  const Result result =
      run({unknot, "run", "--suppressions", "second.supp", "--suppressions", "first.supp", subject, "cycle"});
  EXPECT_EQ(result.status, 0);
  EXPECT_THAT(result.err, HasSubstr("1 suppressed"));
}

TEST_F(Commands, ColourOnlyOnATerminal) {
  const std::string command = fmt::format("'{}' run '{}' cycle", unknot, subject);
  EXPECT_THAT(run({"env", "TERM=xterm", "NO_COLOR=", "script", "-qec", command, "/dev/null"}).out,
              HasSubstr("\x1b["));
  EXPECT_THAT(run({"env", "TERM=xterm", "NO_COLOR=1", "script", "-qec", command, "/dev/null"}).out,
              ::testing::AllOf(HasSubstr("error:"), Not(HasSubstr("\x1b[1m"))));
  EXPECT_THAT(shell(command).err, Not(HasSubstr("\x1b")));
}

TEST_F(Commands, AnInstallCanBeMovedToAPathWithSpaces) {
  ASSERT_EQ(run({"cmake", "--install", build_folder, "--prefix", folder() / "first"}).status, 0);
  rename(folder() / "first", folder() / "my tools");
  EXPECT_EQ(run({folder() / "my tools/bin/unknot", "run", "sh", "-c", "\"$0\" cycle", subject}).status, 66);
}

TEST_F(Commands, TheDebianPackageWorks) {
  ASSERT_EQ(run({"cpack", "--config", build_folder / "CPackConfig.cmake", "-B", folder()}).status, 0);
  ASSERT_EQ(shell("dpkg-deb -x unknot_*.deb unpacked").status, 0);
  EXPECT_THAT(shell("dpkg-deb -f unknot_*.deb Depends").out,
              ::testing::AllOf(HasSubstr("libunwind8"), HasSubstr("libdw1")));
  EXPECT_EQ(run({"unpacked/usr/bin/unknot", "run", subject, "cycle"}).status, 66);
}

TEST_F(Commands, TheLibraryBringsNothingElseAlong) {
  const std::string library = build_folder / "libunknot.so";
  EXPECT_THAT(run({"readelf", "-d", library}).out, Not(::testing::ContainsRegex("libstdc|libunwind")));
  const std::string exports = run({"nm", "-D", "--defined-only", library}).out;
  EXPECT_THAT(exports, HasSubstr(" pthread_mutex_lock\n"));
  EXPECT_THAT(exports, Not(::testing::ContainsRegex(" (_Z|_Unwind|__gxx|backtrace)")));
}

TEST(Docs, EveryRuleIsDescribed) {
  const std::string page = read_file(source_folder / "docs/findings.md").value_or("");
  for (const detect::Rule& rule : detect::rules) EXPECT_THAT(page, HasSubstr(fmt::format("`{}`", rule.id)));
}

}  // namespace
}  // namespace unknot::testing
