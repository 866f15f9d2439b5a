// The rubric, the stored results, and the forms of the grades.
#include "analyzer/base/text.h"
#include "analyzer/grade/judge/evidence.h"
#include "analyzer/grade/output/formats.h"
#include "analyzer/grade/store.h"
#include "tests/support/process.h"

namespace unknot::grade {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Json;
using testing::Not;

const Path fixtures = testing::source_folder / "tests/data/grade-v1";

class Rubrics : public testing::InFolder {
 protected:
  Rubric read(const std::string& text) const {
    write_file(folder() / "r.toml", text);
    return read_rubric(folder() / "r.toml");
  }
};

TEST_F(Rubrics, TheFirstVersionIsRead) {
  const Rubric rubric = read_rubric(fixtures / "rubric.toml");
  ASSERT_EQ(rubric.tests.size(), 3);
  EXPECT_EQ(rubric.max_score(), 10.5);
  EXPECT_EQ(shell_command(rubric.tests[0].options),
            "--schedules 50 --seed 7 --strategy pct --policy priority --max-steps 5000 --max-output 2048 "
            "--ordered-sleeps --no-spurious-wakeups --keep-going");
  EXPECT_EQ(rubric.tests[0].input, "1 2\n");
  EXPECT_EQ(rubric.tests[0].limits.memory, 128 << 20);
  EXPECT_EQ(shell_command(rubric.tests[1].options),
            "--memory-model tso --preemptions 2 --exhaustive --no-races");
  EXPECT_EQ(rubric.tests[2].limits.time, Seconds(20));
  EXPECT_EQ(rubric.tests[2].exit_status, std::nullopt);
}

TEST_F(Rubrics, AMistakeIsNamedWithItsLine) {
  const std::string test = "[[test]]\nrun = \"./p\"\n";
  const std::vector<std::pair<std::string, std::string>> cases{
      {test + "piont = 3", "r.toml:3: unknown key 'piont'; did you mean 'points'?"},
      {test + "expected_stdout = ''", "did you mean 'stdout'?"},
      {"[[tests]]\nrun = 'p'", "r.toml:1: unknown key 'tests'; did you mean 'test'?"},
      {"[test]\nrun = 'p'", "[[test]], in double brackets"},
      {test + "points = '3'", "r.toml:3: 'points' must be a number, not text; for example, points = 10"},
      {test + "points = nan", "'points' must be from 0 to"},
      {test + "forbid = ['race']", "did you mean 'data-race'?"},
      {test + "bans = ['semaphore']", "did you mean 'sem'?"},
      {test + "credit = { deadlok = 0.5 }", "did you mean 'deadlock'?"},
      {test + "credit = { deadlock = 50 }", "from 0 to 1"},
      {test + "memory = 256", "a size with its unit"},
      {test + "files = []", "move it above the first [[test]]"},
      {test + "stdout_matches = '('", "r.toml:3: this is not a regular expression"},
      {test + "name = “a”", "use straight quotes"},
      {test + "preemptions = 1", "needs exhaustive = true"},
      {test + "real_time = true\nseed = 1", "r.toml:4: 'seed' has no meaning in real time"},
      {test + "requires = ['sem']\nbans = ['sem']", "both required and banned"},
      {test + test, "r.toml:4: two tests are named './p'"},
      {"files = ['gone.c']\n" + test, "r.toml:1: 'gone.c' is not there"},
      {"files = ['.']\n" + test, "would show the rubric"},
      {"schema = 2\nnew_key = 1", "for a later unknot"},
      {"", "there is no test"}};
  for (const auto& one : cases)
    EXPECT_THAT([&] { read(one.first); }, ::testing::ThrowsMessage<Error>(HasSubstr(one.second)));
}

TEST_F(Rubrics, HowItWasSavedMakesNoDifference) {
  const std::string clean =
      read("[[test]]\nrun = 'p'\nstdout = '''\na\n'''\nexit_status = 1\nbans = ['sem']\n").tests[0].digest();
  const std::string windows =
      "[[Test]]\r\nRun = 'p'\r\nSTDOUT = '''\r\na\r\n'''\r\nexit-status = 1\r\nbans = ['SEM']\r\n";
  std::string wide = "\xff\xfe";
  for (const char letter : windows) wide += {letter, '\0'};
  for (const std::string& text : {"\xef\xbb\xbf" + windows, wide})
    EXPECT_EQ(read(text).tests[0].digest(), clean);
}

TEST_F(Rubrics, TheStartersCommentedKeysAreAllValid) {
  write_tree({{"driver.c", {}}, {"buffer.h", {}}, {"solution/a.c", {}}}, folder());
  std::string text(starter_rubric);
  const Pattern commented(R"((?m)^# \w+ = )");
  for (Words found; !(found = commented.find_in(text)).empty();)
    text.erase(text.find('\n' + found[0]) + 1, 2);
  EXPECT_TRUE(read(text).tests[0].is_exhaustive);
}

TEST_F(Rubrics, ACheckingScriptIsKeptFromSubmissions) {
  write_tree({{"check.sh", {"a\r\n"}}, {"answers.txt", {}}, {"driver.c", {}}}, folder());
  const Rubric rubric =
      read("files = ['check.sh', 'driver.c']\n[[test]]\nrun = './p'\ncheck = 'sh check.sh answers.txt'");
  EXPECT_THAT(rubric.files, ElementsAre(::testing::Key("driver.c")));
  const Tree files = rubric.tests[0].check.value_or(Check()).files;
  EXPECT_EQ(content_of(files, "check.sh"), "a\n");
  EXPECT_TRUE(files.contains("answers.txt"));
  const Rubric other = read(fmt::format(
      "files = ['answers.txt']\n[[test]]\nrun = './p'\nstdout_file = 'answers.txt'\ncheck = 'sh {}/check.sh'",
      folder().string()));
  EXPECT_TRUE(other.files.empty());
  EXPECT_EQ(other.tests[0].check.value_or(Check()).command, "sh ./check.sh");
}

TEST(RubricCommands, OnlySimpleOnesDoWithoutAShell) {
  EXPECT_THAT(parse_command("./p  'a b' \"\" -n=1").words, ElementsAre("./p", "a b", "", "-n=1"));
  EXPECT_EQ(parse_command("./p < in.txt").input, "in.txt");
  for (const char* text :
       {"./p | sort", "N=1 ./p", "./p *.txt", "./p \"$HOME\"", "exec ./p", "./p <<E", "./p 0<a"})
    EXPECT_THAT(parse_command(text).words, ElementsAre("sh", "-c", text));
  EXPECT_EQ(shell_command({"./p", "it's $x", ""}), R"(./p 'it'\''s $x' '')");
}

class Stored : public testing::InFolder {
 protected:
  Stored() {
    write_tree({{"record.json", {read_file(fixtures / "record.json").value_or("")}},
                {"test-explored.schedule", {"it's\n"}}},
               folder() / grade.folder);
    store.load(grade, {"a", "b", "c"});
  }

  const Rubric rubric = read_rubric(fixtures / "rubric.toml");
  const Store store{folder(), std::nullopt};
  Grade grade{{"s01"}, "students/s01"};
};

TEST_F(Stored, TheFirstVersionGivesTheSameGrades) {
  const Json now = Json::parse(to_json({&grade, 1}, rubric)).flatten();
  const Json then = Json::parse(read_file(fixtures / "grades.json").value_or("")).flatten();
  for (const auto& item : then.items()) EXPECT_EQ(now.value(item.key(), Json()), item.value()) << item.key();
}

TEST_F(Stored, WhatIsStaleOrDamagedIsNotUsed) {
  std::filesystem::remove(folder() / grade.folder / "test-explored.schedule");
  store.load(grade, {"a", "other", "b"});
  EXPECT_THAT((Words{grade.tests[0].key, grade.tests[1].key, grade.tests[2].key}), ElementsAre("", "", "b"));
  write_file(folder() / grade.folder / "record.json", "{\"schema\": 1, \"no");
  store.load(grade, {"b"});
  EXPECT_EQ(grade.tests[0].key, "");
  write_file(folder() / grade.folder / "record.json", "{\"schema\": 2}");
  EXPECT_THROW(store.load(grade, {"b"}), Error);
  EXPECT_THROW(Store(folder(), Shard{1, 2}), Error);
}

TEST_F(Stored, WhatNeedsReviewHasNoScoreInAnyForm) {
  EXPECT_THAT(to_csv({&grade, 1}, rubric),
              ::testing::EndsWith("\r\ns01,,,,,needs-review,,10.5,1,2.5,,data-race\r\n"));
  EXPECT_EQ(to_autolab(grade, rubric), "{\"scores\":{\"explored\":1,\"proved\":2.5}}\n");
  EXPECT_THAT(to_junit({&grade, 1}, rubric), HasSubstr(R"(tests="3" failures="1" errors="1")"));
  const Json results = Json::parse(to_gradescope(grade, rubric, folder()));
  EXPECT_EQ(results["score"], 3.5);
  EXPECT_EQ(results["output_format"], "text");
  EXPECT_EQ(results["tests"][1]["visibility"], "hidden");
  EXPECT_FALSE(results["tests"][2].contains("score") || results["tests"][2].contains("status"));
}

TEST_F(Stored, NamesStayText) {
  grade.student = {"=1+1", {{"@a, \"b\";-2", " +3", "<x>"}, {"second"}}};
  const std::string csv = to_csv({&grade, 1}, rubric);
  EXPECT_THAT(csv, ::testing::StartsWith("\xef\xbb\xbfid,"));
  EXPECT_THAT(csv, HasSubstr("\r\n'=1+1,\"'@a, \"\"b\"\";'-2\",' +3,<x>,"));
  EXPECT_THAT(csv, HasSubstr("\r\n'=1+1,second,"));
  grade.student.id = "<b>\"";
  EXPECT_THAT(to_junit({&grade, 1}, rubric), Not(HasSubstr("<b>")));
  EXPECT_THAT(Store::folder_for("../a"), ::testing::MatchesRegex("students/_._a_[0-9a-f]{12}"));
  EXPECT_EQ(excerpt("a\x1b[2J\n\xff", 8), "a\\x1b[2J\n\\xff\n");
}

TEST(Evidence, AForgedReportIsNoReport) {
  EXPECT_TRUE(read_evidence(R"({"gaps": [], "findings": []})"));
  for (const std::string& text : Words{"", "[]", std::string(100000, '['), R"({"gaps": [1], "findings": []})",
                                       R"({"gaps": [], "findings": [{"kind": "=1+1"}]})"})
    EXPECT_FALSE(read_evidence(text));
}

}  // namespace
}  // namespace unknot::grade
