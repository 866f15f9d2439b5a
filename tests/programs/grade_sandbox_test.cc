// What a submission can see and use.
#include <unistd.h>

#include "tests/support/classroom.h"

namespace unknot::testing {
namespace {

using Sandboxed = Classroom;

// Every excess is bounded, so a limit that fails to hold does the machine no harm.
constexpr const char* greedy_program = R"(
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
static char block[1 << 20];
static void* nap(void* unused) { sleep(60); return unused; }
int main(int argc, char** argv) {
  const char what = argv[1][0];
  pthread_t thread;
  if (what == 'm') for (int i = 0; i < 300; ++i) memset(malloc(1 << 20), 1, 1 << 20);
  if (what == 'o') for (int i = 0; i < 4; ++i) fwrite(block, 1, sizeof block, stdout);
  if (what == 'f') for (int i = 0, file = mkstemp(strdup("XXXXXX")); i < 20; ++i) write(file, block, sizeof block);
  if (what == 'd') for (int i = 0; i < 100; ++i) write(mkstemp(strdup("/tmp/XXXXXX")), block, sizeof block);
  if (what == 'p') for (int i = 0; i < 60 && fork() != 0; ++i) {}
  if (what == 't') for (int i = 0; i < 60; ++i) pthread_create(&thread, 0, nap, 0);
  if (what == 'p' || what == 't' || what == 's') sleep(60);
  if (what == 'l') for (volatile long i = 0; i < 100000000000; ++i) {}
})";

TEST_F(Sandboxed, EachExcessCostsOnlyItsOwnTest) {
  std::string rubric =
      "build = 'cc -w *.c -o prog'\nreal_time = true\nraces = false\nmemory = '128M'\nfile_size = "
      "'16M'\nprocesses = 20\n";
  for (const char* what :
       {"memory", "output", "file", "disk", "processes", "threads", "sleep", "loop", "nothing"})
    rubric += fmt::format("[[test]]\nrun = './prog {}'\n{}", what,
                          what[0] == 's' || what[0] == 'l' ? "timeout = 0.3\n" : "");
  write({{"rubric.toml", {rubric}}, {"class/a.c", {greedy_program}}});
  EXPECT_EQ(graded()["class"], "limit | limit | limit | limit | limit | limit | timeout | timeout | passed");
  const std::string feedback = text_of("graded/students/class/feedback.txt");
  for (const char* words : {"128 MiB of memory", "printed more than 1 MiB", "a file of more than 16 MiB",
                            "64 MiB in all", "more than 20 threads and processes", "within 0.3 s"})
    EXPECT_THAT(feedback, HasSubstr(words));
}

TEST_F(Sandboxed, ABuildSeesTheSystemAndItsOwnFilesAlone) {
  const std::string mark = folder().filename().string() + "-mark";
  // Even in a folder that the rubric makes visible, the class and the answers are not.
  const std::string script = fmt::format(R"(
    rm look.sh
    grep -rs hidden-word {0} . && echo sees-secrets
    cat {0}/tool.txt
    grep : /proc/net/dev | grep -v lo: && echo has-network
    for folder in /usr / /dev /unknot {0}; do touch $folder/{1} 2>/dev/null && echo writes-$folder; done
    ls /tmp/{1} /dev/shm/{1} 2>/dev/null && echo shares-scratch
    touch /tmp/{1} /dev/shm/{1} && echo has-scratch
    test `id -u` = 0 && echo is-root
    echo secret=$GRADER_SECRET given=$GIVEN
    false)",
                                         folder().string(), mark);
  write({{"rubric.toml",
          {fmt::format("build = 'sh look.sh'\nvisible = ['{}']\nenv = {{ GIVEN = 'yes' }}\n[[test]]\nrun = "
                       "'./p'\nstdout = 'hidden-word'",
                       folder().string())}},
         {"tool.txt", {"sees-tools\n"}},
         {"class/s01/look.sh", {script}},
         {"class/s02/a.c", {"// hidden-word"}}});
  chmod(folder().c_str(), 0777);
  Words command = grading({"--jobs", "1"});
  command.insert(command.begin(), {"env", "GRADER_SECRET=leaked"});
  ASSERT_EQ(run(command).status, 0);
  EXPECT_EQ(text_of("graded/students/s01/build.txt"),
            "$ sh look.sh\nsees-tools\nhas-scratch\nsecret= given=yes\n");
  EXPECT_FALSE(exists(Path("/tmp") / mark) || exists(Path("/dev/shm") / mark));
  EXPECT_TRUE(exists(folder() / "class/s01/look.sh"));
}

TEST_F(Sandboxed, LinksAndPipesAmongTheResultsAreNotFollowed) {
  write({{"rubric.toml",
          {"real_time = true\nraces = false\nstdout = 'answer'\n[[test]]\nrun = 'sh link.sh'\n[[test]]\nrun "
           "= 'sh pipe.sh'"}},
         {"answer.txt", {"answer"}},
         {"class/link.sh", {fmt::format("ln -sf {}/answer.txt ../out/stdout", folder().string())}},
         {"class/pipe.sh", {"rm ../out/stdout; mkfifo ../out/stdout"}}});
  EXPECT_EQ(graded({"--one"})["class"], "wrong-output | wrong-output");
}

TEST_F(Sandboxed, WithoutBubblewrapItRefusesUnlessToldToGoOn) {
  write({{"rubric.toml",
          {"real_time = true\nraces = false\n[[test]]\nrun = 'sh a.sh'\nstdout = \"1\\n\"\n[[test]]\nrun = "
           "'sleep 60'\ntimeout = 0.2"}},
         {"class/s01/a.sh", {"echo 1"}}});
  Words command = grading();
  command.insert(command.begin(), {"env", "PATH=" + folder().string()});
  const Result refusal = run(command);
  EXPECT_EQ(refusal.status, 125);
  EXPECT_THAT(refusal.err, ::testing::AllOf(HasSubstr("bubblewrap"), HasSubstr("--no-sandbox")));
  EXPECT_FALSE(exists(folder() / "graded/grades.json"));
  command.emplace_back("--no-sandbox");
  EXPECT_EQ(run(command).status, 0);
  EXPECT_EQ(verdicts()["s01"], "passed | timeout");
}

TEST_F(Sandboxed, ItNeedsNoRoot) {
  write({{"rubric.toml", {"[[test]]\nrun = 'sh a.sh'\nreal_time = true\nstdout = \"1\\n\""}},
         {"class/s01/a.sh", {"echo 1"}}});
  Words command = grading();
  if (geteuid() == 0) {
    for (const char* name : {"unknot", "libunknot.so"}) copy_file(build_folder / name, folder() / name);
    ASSERT_EQ(shell("chmod -R a+rwX .").status, 0);
    command[0] = "./unknot";
    command.insert(command.begin(), {"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"});
  }
  const Result result = run(command);
  ASSERT_EQ(result.status, 0) << result.err;
  EXPECT_EQ(verdicts()["s01"], "passed");
}

}  // namespace
}  // namespace unknot::testing
