// `unknot grade` from end to end.
#include <csignal>

#include "analyzer/grade/archive.h"
#include "tests/support/classroom.h"

namespace unknot::testing {
namespace {

namespace fs = std::filesystem;
using grade::Packing;
using grade::Tree;

const Path assignments = source_folder / "samples/assignments";

class Grading : public Classroom {
 protected:
  void copy_assignment(const char* name) const {
    fs::copy(assignments / name, folder(), fs::copy_options::recursive);
    fs::rename(folder() / "submissions", folder() / "class");
  }

  // Scripts need no compiler, which makes a class cheap. Every third is wrong.
  void write_scripts(int count, const std::string& more_rubric = "") const {
    write({{"rubric.toml",
            {more_rubric + "\n[[test]]\nname = 'one'\nrun = 'sh a.sh'\nreal_time = true\nraces = "
                           "false\nstdout = \"right\\n\"\n"}}});
    for (int i = 1; i <= count; ++i)
      write({{fmt::format("class/s{:02}/a.sh", i), {i % 3 == 0 ? "echo wrong" : "echo right"}}});
  }

  // The commands with which a student's feedback ends.
  static std::string commands_in(const std::string& feedback) {
    return feedback.substr(feedback.rfind("type:\n") + 6);
  }

  Result as_student(const std::string& id, const std::string& commands) const {
    return shell(fmt::format("PATH='{}':$PATH; cp driver.c class/{}; cd class/{}\n{}", build_folder.string(),
                             id, id, commands));
  }
};

TEST_F(Grading, TheBufferAssignment) {
  copy_assignment("buffer");
  const Tree before = grade::read_tree(folder() / "class", 1 << 20);
  const Verdicts expected{{"s01", "passed | passed"},
                          {"s02", "wrong-output | wrong-output"},
                          {"s03", "data-race | data-race"},
                          {"s04", "passed | missing-signal"}};
  ASSERT_EQ(graded(), expected);
  EXPECT_EQ(grade::read_tree(folder() / "class", 1 << 20), before);
  EXPECT_EQ(report("graded/grades.json")["students"][2]["score"], 5);
  EXPECT_THAT(text_of("graded/summary.txt"), HasSubstr("1  wrong-output: s02"));

  // The feedback's own commands show the bug again: from the folder of results, and from Gradescope's text
  // alone.
  const std::string feedback = text_of("graded/students/s04/feedback.txt");
  EXPECT_THAT(feedback, HasSubstr("pthread_cond_wait(&changed, &lock)"));
  const Result hang =
      as_student("s04", "cp ../../graded/students/s04/*.schedule .\n" + commands_in(feedback));
  EXPECT_EQ(hang.status, 66);
  EXPECT_THAT(hang.err, HasSubstr("missing-signal"));
  const Result wrong =
      as_student("s02", commands_in(report("graded/students/s02/results.json")["tests"][1]["output"]));
  EXPECT_THAT(wrong.out, ::testing::ContainsRegex("[1-9][0-9]* (lost|repeated|out of order)"));
}

TEST_F(Grading, ThePhilosophersAssignment) {
  copy_assignment("philosophers");
  EXPECT_EQ(graded(), (Verdicts{{"s01", "passed | passed"},
                                {"s02", "deadlock | deadlock"},
                                {"s03", "deadlock | deadlock"},
                                {"s04", "wrong-output | wrong-output"}}));
}

constexpr const char* many_ways = R"(
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <sys/sem.h>
int shared;
static void* bump(void* unused) { ++shared; return unused; }
int main(int argc, char** argv) {
  const char what = argv[1][0];
  pthread_t thread;
  sem_t semaphore;
  if (what == 'r') pthread_create(&thread, 0, bump, 0), bump(0), pthread_join(thread, 0);
  if (what == 's') sem_init(&semaphore, 0, 1), sem_wait(&semaphore);
  if (what == 'v') semop(semget(IPC_PRIVATE, 1, 0600), &(struct sembuf){0, 1, 0}, 1);
  if (what == 'l') for (;;) ++shared;
  if (what == 'f') for (;;) puts("a flood of output");
  if (what == 'c') *(volatile int*)0 = 1;
  if (what == 'i') scanf("%d", &shared);
  printf("got  %d\n", shared);
  return what == 'e' ? 3 : 0;
})";

TEST_F(Grading, EachKeyOfATestHasItsEffect) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"run = './prog race'", "data-race"},
      {"run = './prog race'\nforbid = ['deadlock']\nrequires = ['thread']", "passed"},
      {"run = './prog race'\nraces = false\nstdout = \"got  2\\n\"\nschedules = 200", "wrong-output"},
      {"run = './prog race'\nsuppressions = 'known.txt'", "passed"},
      {"run = './prog sem'\nbans = ['sem']\nrequires = ['cond']", "bans requires"},
      {"run = './prog sem'\nbans = ['sem']\nreal_time = true", "bans"},
      {"run = './prog exit'", "exit-status"},
      {"run = './prog exit'\nexit_status = 3\nreal_time = true", "passed"},
      {"run = './prog crash'\nrequires = ['cond']", "crash"},
      {"run = './prog crash'\nforbid = []", "exit-status"},
      {"run = './prog loop'\nmax_steps = 1000", "timeout"},
      {"run = './prog flood'\nmax_output = '4K'", "limit"},
      {"run = './prog input'\nstdin = '7'\nstdout = 'got 7'\nignore_whitespace = true", "passed"},
      {"run = 'echo 7 | ./prog input'\nstdout_matches = '^got +7$'", "passed"},
      {"run = './prog nothing'\nstdout_matches = '^got +7$'", "wrong-output"},
      {"run = './prog nothing'\ncheck = 'no-such-checker'", "needs-review"},
      {"run = './missing'", "build"},
      {"run = './static nothing'\nstdout = 'wrong'", "needs-review"},
      {"run = './prog v'\nrequires = ['sem']", "needs-review"}};
  std::string rubric =
      "build = 'cc -g -c a.c && cc a.o -o prog && cc a.o -static -o static'\nschedules = 10\n";
  Words expected;
  for (const auto& [keys, verdict] : cases) {
    rubric += fmt::format("[[test]]\nname = '{}'\n{}\n", expected.size(), keys);
    expected.push_back(verdict);
  }
  write({{"rubric.toml", {rubric}}, {"known.txt", {"race:bump"}}, {"class/a.c", {many_ways}}});
  EXPECT_EQ(graded()["class"], fmt::format("{}", fmt::join(expected, " | ")))
      << text_of("graded/students/class/feedback.txt");
}

constexpr const char* peterson = R"(
#include <pthread.h>
#include <unknot/check.h>
volatile int wants[2], turn;
static void* compete(void* argument) {
  const int me = argument != 0;
  UNKNOT_REQUEST(1);
  wants[me] = 1;
  turn = !me;
  while (wants[!me] && turn != me) {}
  UNKNOT_ENTER(1);
  UNKNOT_LEAVE(1);
  wants[me] = 0;
  return 0;
}
int main(int argc, char** argv) {
  pthread_t thread;
  if (argc > 1) return 0;
  pthread_create(&thread, 0, compete, &thread);
  compete(0);
  pthread_join(thread, 0);
})";

TEST_F(Grading, ARubricCanAskForSectionsStoreBuffersAndEverySchedule) {
  write({{"class/a.c", {peterson}}, {"rubric.toml", {R"(
    build = 'cc -g a.c -o prog'
    run = './prog'
    critical_section = true
    test = [{ name = 'proof', exhaustive = true },
            { name = 'bounded', exhaustive = true, preemptions = 1 },
            { name = 'x86', memory_model = 'tso' },
            { name = 'cut short', exhaustive = true, schedules = 2 },
            { name = 'unmarked', run = './prog alone', schedules = 2 }])"}}});
  EXPECT_EQ(graded()["class"], "passed | passed | mutual-exclusion | needs-review | needs-review");
  EXPECT_THAT(text_of("graded/summary.txt"), HasSubstr("asks for an exhaustive search, and did not get one"));
}

TEST_F(Grading, NobodyIsGradedByARubricThatCannotBePassed) {
  write_scripts(3, "reference = 'class/s03'");
  Result result = run(grading());
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(result.err, HasSubstr("line 1 of the output is \"wrong\", not \"right\""));
  EXPECT_FALSE(exists(folder() / "graded/students"));
  write_scripts(3, "build = 'no-such-compiler a.c'");
  result = run(grading());
  EXPECT_EQ(result.status, 125);
  EXPECT_THAT(result.err, HasSubstr("builds with no-such-compiler"));
}

TEST_F(Grading, EachSystemsDownloadGetsTheSameGrades) {
  write_scripts(3);
  const Verdicts expected = graded();
  ASSERT_EQ(expected.at("s03"), "wrong-output");
  std::array<Tree, 3> downloads;
  for (int i = 1; i <= 3; ++i) {
    const grade::File file{text_of(fmt::format("class/s0{}/a.sh", i))};
    downloads[0][fmt::format("s0{0}_10{0}_90{0}_a.sh", i)] = file;
    downloads[1][fmt::format("s0{0}_10{0}_assignsubmission_file/a.sh", i)] = file;
    downloads[2][fmt::format("export/submission_{}/a.sh", i)] = file;
    downloads[2]["export/submission_metadata.yml"].content +=
        fmt::format("submission_{0}:\n  :submitters:\n  - :name: s0{0}\n", i);
  }
  for (const Tree& download : downloads) {
    fs::remove_all(folder() / "class");
    fs::remove_all(folder() / "graded");
    write_file(folder() / "class", grade::pack(download, Packing::zip));
    EXPECT_EQ(graded(), expected);
  }
}

TEST_F(Grading, AKilledRunResumesAndARegradeRedoesOnlyWhatChanged) {
  write_scripts(4);
  write({{"class/s03/a.sh", {"sleep 20"}}});
  {
    const Process first(grading({"--jobs", "1"}), folder());
    await([&] { return exists(folder() / "graded/students/s03"); });
    EXPECT_THAT(run(grading()).err, HasSubstr("another unknot grade is writing"));
    kill(first.pid(), SIGKILL);
  }
  write_scripts(4);
  EXPECT_THAT(run(grading()).err, HasSubstr("2 of 4 submissions had not changed"));
  ASSERT_EQ(run({unknot, "grade", "rubric.toml", "class", "-o", "fresh", "--jobs", "4"}).status, 0);
  EXPECT_EQ(text_of("graded/grades.json"), text_of("fresh/grades.json"));

  write_scripts(4, "points = 7");
  write({{"class/s01/a.sh", {"echo worse"}}});
  EXPECT_THAT(run(grading()).err, HasSubstr("3 of 4 submissions had not changed"));
  EXPECT_EQ(verdicts()["s01"], "wrong-output");
  EXPECT_EQ(report("graded/grades.json")["students"][1]["score"], 7);
}

TEST_F(Grading, AMergeNoticesAMissingShard) {
  write_scripts(4);
  for (const char* shard : {"1/3", "3/3"}) ASSERT_EQ(run(grading({"--shard", shard})).status, 0);
  const Result early = run(grading({"--merge", "3"}));
  EXPECT_EQ(early.status, 125);
  EXPECT_THAT(early.err, HasSubstr("missing: shard 2/3. There are no results for s02"));
  EXPECT_FALSE(exists(folder() / "graded/grades.json"));
  ASSERT_EQ(run(grading({"--shard", "2/3"})).status, 0);
  EXPECT_EQ(graded({"--merge", "3"}),
            (Verdicts{{"s01", "passed"}, {"s02", "passed"}, {"s03", "wrong-output"}, {"s04", "passed"}}));
}

TEST_F(Grading, TheAutograderZipAndAutolabsLine) {
  write_scripts(1, "points = 3\nreference = 'class/s01'");
  ASSERT_EQ(run({unknot, "grade", "rubric.toml", "--autograder", "a.zip"}).status, 0);
  fs::create_directory(folder() / "root");
  fs::copy(folder() / "class/s01", folder() / "root/submission");
  ASSERT_EQ(shell("unzip -q a.zip -d root/source && sh -n root/source/setup.sh").status, 0);
  const Result result = shell("AUTOGRADER_ROOT=$PWD/root root/source/run_autograder");
  ASSERT_EQ(result.status, 0) << result.err;
  EXPECT_EQ(report("root/results/results.json")["tests"][0]["score"], 3);
  EXPECT_THAT(run({unknot, "grade", "rubric.toml", "root/submission", "-o", "graded", "--autolab"}).out,
              ::testing::EndsWith("\n{\"scores\":{\"one\":3}}\n"));
}

TEST_F(Grading, NothingOfTheUsersIsOverwritten) {
  ASSERT_EQ(run({unknot, "grade", "--init"}).status, 0);
  EXPECT_EQ(run({unknot, "grade", "rubric.toml", "--check"}).status, 0);
  write_scripts(1);
  write({{"graded/grades.csv", {"mine"}}});
  const std::string rubric = text_of("rubric.toml");
  for (const Words& command : {Words{unknot, "grade", "--init"}, grading(),
                               Words{unknot, "grade", "rubric.toml", "class", "-o", "class"},
                               Words{unknot, "grade", "rubric.toml", "--autograder", "rubric.toml"}})
    EXPECT_EQ(run(command).status, 125);
  EXPECT_EQ(text_of("rubric.toml"), rubric);
  EXPECT_EQ(text_of("graded/grades.csv"), "mine");
}

}  // namespace
}  // namespace unknot::testing
