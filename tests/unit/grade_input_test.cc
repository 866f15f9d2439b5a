// From a download to the files that are built.
#include "analyzer/grade/input/arrange.h"
#include "analyzer/grade/input/course.h"
#include "tests/support/process.h"

namespace unknot::grade {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

File zip(const Tree& tree) { return {pack(tree, Packing::zip)}; }
File link(const std::string& target) { return {target, File::Kind::link}; }

using Seen = std::map<std::string, std::string>;

class Downloads : public testing::InFolder {
 protected:
  // For each student, "name=content ..." or else the refusal.
  static Seen seen_in(const Path& path, Grouping grouping = Grouping::guess) {
    const Course course(path, grouping, 100'000);
    Seen seen;
    for (const Submission& submission : course.submissions()) {
      std::string& text = seen[submission.student.id];
      try {
        for (const auto& [name, file] : course.unpack(submission))
          if (file.is_regular()) text += fmt::format("{}{}={}", text.empty() ? "" : " ", name, file.content);
      } catch (const Refusal& refusal) {
        text = fmt::format("refused: {}", refusal.what());
      }
    }
    return seen;
  }

  Seen packed(const Tree& tree, Packing packing = Packing::zip) const {
    write_file(folder() / "download.zip", pack(tree, packing));
    return seen_in(folder() / "download.zip");
  }

  Seen loose(const Tree& tree, Grouping grouping = Grouping::guess) const {
    std::filesystem::remove_all(folder() / "download");
    write_tree(tree, folder() / "download");
    return seen_in(folder() / "download", grouping);
  }

  void expect_in_every_form(const Tree& tree, const Seen& expected) const {
    EXPECT_EQ(loose(tree), expected);
    EXPECT_EQ(packed(tree, Packing::zip), expected);
    EXPECT_EQ(packed(tree, Packing::tar), expected);
  }
};

TEST_F(Downloads, AFolderOrArchiveForEachStudent) {
  expect_in_every_form({{"class/s01/a.c", {"1"}},
                        {"class/s01/.git/HEAD", {"junk"}},
                        {"class/Étudiant B.zip", zip({{"hw/é a.c", {"2"}}, {"__MACOSX/hw/._a.c", {"junk"}}})},
                        {"class/s03/.DS_Store", {"junk"}},
                        {"class/s04/x.zip", zip({{"y.zip", zip({{"a.c", {"4"}}})}})},
                        {"class/README.txt", {"nobody's"}},
                        {"__MACOSX/class/._s01", {"junk"}}},
                       {{"s01", "a.c=1"}, {"Étudiant B", "hw/é a.c=2"}, {"s03", ""}, {"s04", "a.c=4"}});
}

TEST_F(Downloads, Canvas) {
  expect_in_every_form({{"studenta_11_901_a.c", {"1"}},
                        {"studenta_11_902_part_1_2_b.h", {"h"}},
                        {"studentb_LATE_12_99_a.c", {"earlier"}},
                        {"studentb_LATE_12_100_a.c", {"later"}},
                        {"twin_13_904_hw.zip", zip({{"a.c", {"earlier"}}})},
                        {"twin_13_905_hw-1.zip", zip({{"a.c", {"later"}}})},
                        {"twin_14_text.html", {"typed"}}},
                       {{"studenta", "a.c=1 part_1_2_b.h=h"},
                        {"studentb", "a.c=later"},
                        {"twin_13", "a.c=later"},
                        {"twin_14", "text.html=typed"}});
  const Course course(folder() / "download", Grouping::guess, 1000);
  EXPECT_FALSE(course.submissions()[0].student.is_late);
  EXPECT_TRUE(course.submissions()[1].student.is_late);
}

TEST_F(Downloads, Moodle) {
  expect_in_every_form(
      {{"Étudiant A_11_assignsubmission_file_/a.c", {"1"}},
       {"Étudiant A_11_assignsubmission_onlinetext_/onlinetext.html", {"t"}},
       {"Student B_12_assignsubmission_file/a.c", {"2"}},
       {"Student C_13_assignsubmission_file_a.c", {"3"}}},
      {{"Étudiant A", "a.c=1 onlinetext.html=t"}, {"Student B", "a.c=2"}, {"Student C", "a.c=3"}});
}

TEST_F(Downloads, Gradescope) {
  const std::string roster =
      "\xef\xbb\xbf---\r\nsubmission_1:\r\n  :history:\r\n  - :submitters:\r\n    - :name: Earlier\r\n"
      "  :submitters:\r\n  - :name: \"\\xC9tudiant A\"\r\n    :sid: '007'\r\n  - :name: Student B\r\n";
  Tree tree{{"assignment_5_export/submission_1/a.c", {"1"}},
            {"assignment_5_export/submission_2/a.c", {"2"}},
            {"assignment_5_export/submission_metadata.yml", {roster}}};
  expect_in_every_form(tree, {{"Étudiant A + Student B", "a.c=1"}, {"submission_2", "a.c=2"}});
  EXPECT_EQ(Course(folder() / "download", Grouping::guess, 1000).submissions()[1].student.people[0].number,
            "007");
  tree["assignment_5_export/submission_metadata.yml"] = {"a:\n  b: [\n c: }"};
  EXPECT_THAT([&] { loose(tree); },
              ::testing::ThrowsMessage<Error>(HasSubstr("submission_metadata.yml: line 3")));
}

TEST_F(Downloads, OneSubmissionIsToldFromAClass) {
  expect_in_every_form({{"a.c", {"1"}}, {"old/a.c", {"0"}}}, {{"download", "a.c=1 old/a.c=0"}});
  expect_in_every_form({{"src/a.c", {"1"}}, {"include/a.h", {"2"}}},
                       {{"download", "include/a.h=2 src/a.c=1"}});
  expect_in_every_form({{"driver.c", {"stray"}}, {"s01/a.c", {"1"}}, {"s02/a.c", {"2"}}},
                       {{"s01", "a.c=1"}, {"s02", "a.c=2"}});
  EXPECT_EQ(seen_in(folder() / "download/s01/a.c"), (Seen{{"a", "a.c=1"}}));
  EXPECT_EQ(loose({{"s01/hw/a.c", {"1"}}}), (Seen{{"s01", "hw/a.c=1"}}));
  EXPECT_EQ(loose({{"x/a.c", {"1"}}, {"y/b.c", {"2"}}}, Grouping::one),
            (Seen{{"download", "x/a.c=1 y/b.c=2"}}));
  EXPECT_EQ(loose({{"s01.c", {"1"}}, {"s02.c", {"2"}}}, Grouping::many),
            (Seen{{"s01", "s01.c=1"}, {"s02", "s02.c=2"}}));
}

TEST_F(Downloads, WhatLeadsOutOrIsTooLargeIsRefusedForThatStudentAlone) {
  File nested = zip({{"a.c", {"1"}}});
  for (int depth = 0; depth < 5; ++depth) nested = zip({{"inner.zip", nested}});
  const Tree tree{{"fine/a.c", link("real/b.c")},
                  {"fine/real/b.c", {"1"}},
                  {"fine/loop", link(".")},
                  {"absolute/a.c", link("/nonexistent")},
                  {"neighbour/a.c", link("../fine/real/b.c")},
                  {"dots/hw.zip", zip({{"../a.c", {"1"}}})},
                  {"large/a.c", {std::string(100'001, 'x')}},
                  {"bomb/hw.zip", zip({{"a.c", {std::string(1'000'000, 'x')}}})},
                  {"nested/hw.zip", nested},
                  {"damaged/hw.zip", {"no zip at all"}}};
  for (Seen seen : {loose(tree), packed(tree), packed(tree, Packing::tar)}) {
    EXPECT_EQ(seen["fine"], "a.c=1 real/b.c=1");
    EXPECT_THAT(seen["absolute"], HasSubstr("the link a.c points out"));
    EXPECT_THAT(seen["neighbour"], HasSubstr("the link a.c points out"));
    EXPECT_THAT(seen["dots"], HasSubstr("../a.c leads out"));
    EXPECT_THAT(seen["large"], HasSubstr("larger than"));
    EXPECT_THAT(seen["bomb"], HasSubstr("larger than"));
    EXPECT_THAT(seen["nested"], HasSubstr("nested more than"));
    EXPECT_THAT(seen["damaged"], HasSubstr("hw.zip cannot be read"));
  }
  EXPECT_EQ(packed({{"s01/a.c", {"1"}}, {"s02/../s01/a.c", {"2"}}, {"../a.c", {"3"}}}),
            (Seen{{"s01", "a.c=1"}, {"s02", "refused: the path ../s01/a.c leads out of it"}}));
}

TEST_F(Downloads, AZipFromWindowsHasBackslashesAndItsOwnCodePage) {
  std::string bytes = pack({{"_tudiant A\\a.c", {"1"}}, {"s02\\a.c", {"2"}}}, Packing::zip);
  for (size_t at = 0; (at = bytes.find("_tudiant", at)) != std::string::npos;) bytes[at] = '\x90';
  write_file(folder() / "class.zip", bytes);
  EXPECT_EQ(seen_in(folder() / "class.zip"), (Seen{{"Étudiant A", "a.c=1"}, {"s02", "a.c=2"}}));
}

// Each arrangement as "name=content ...".
Words arranged(const std::string& build, const Tree& tree, const Tree& given = {}) {
  Words texts;
  for (const Arrangement& one : arrange(tree, {.path = "", .build = build, .files = given})) {
    std::string& text = texts.emplace_back();
    for (const auto& [name, file] : one.files)
      text += fmt::format("{}{}={}", text.empty() ? "" : " ", name, file.content);
  }
  return texts;
}

TEST(Arranging, FindsTheProjectsFolder) {
  EXPECT_THAT(arranged("cc *.c", {{"hw/x/a.c", {"1"}}, {"hw/x/old/a.c", {"0"}}, {"README", {""}}}),
              ElementsAre("a.c=1 old/a.c=0"));
  EXPECT_THAT(arranged("cc *.c", {{"backup/a.c", {"0"}}, {"work/hw/a.c", {"1"}}}), ElementsAre("a.c=1"));
  EXPECT_THAT(arranged("make", {{"hw/Makefile", {"m"}}, {"hw/src/a.c", {"1"}}}),
              ElementsAre("Makefile=m src/a.c=1"));
  EXPECT_THAT(arranged("cc *.c", {{"d.c", {"theirs"}}, {"hw/a.c", {"1"}}}, {{"d.c", {"ours"}}}),
              ElementsAre("a.c=1 d.c=ours"));
  EXPECT_THAT(arranged("cc *.c", {{"notes.txt", {"no code"}}, {"prog", {"\177ELF", File::Kind::executable}}}),
              IsEmpty());
  EXPECT_THROW(arranged("cc a.c", {{"v1/a.c", {"1"}}, {"v2/a.c", {"2"}}}), Refusal);
}

TEST(Arranging, MendsNamesOnlyWhereThatIsWanted) {
  EXPECT_THAT(arranged("cc main.c", {{"main-1.c", {"1"}}}), ElementsAre("main.c=1"));
  EXPECT_THAT(arranged("cc main.c", {{"main.c", {"0"}}, {"main (2).c", {"2"}}, {"main (1).c", {"1"}}}),
              ElementsAre("main.c=2"));
  EXPECT_THAT(arranged("cc main.c", {{"Main.C.txt", {"1"}}}), ElementsAre("main.c=1"));
  EXPECT_THAT(arranged("cc lab-3.c", {{"lab-3.c", {"1"}}}), ElementsAre("lab-3.c=1"));
  EXPECT_THAT(arranged("cc lab-3.c", {{"lab-3-1.c", {"1"}}}), ElementsAre("lab-3.c=1"));
  EXPECT_THAT(arranged("make", {{"Makefile-1", {"p: a.o"}}, {"a-1.c", {"1"}}}),
              ElementsAre("Makefile=p: a.o a.c=1"));
  EXPECT_THAT(arranged("cc *.c", {{"a.c", {"#include \"b.h\""}}, {"B-1.h", {"1"}}}),
              ElementsAre("a.c=#include \"b.h\" b.h=1"));
  EXPECT_THAT(arranged("cc *.c", {{"part-1.c", {"1"}}, {"part-2.c", {"2"}}}),
              ElementsAre("part-1.c=1 part-2.c=2", "part.c=2"));
  EXPECT_THAT(arranged("cc *.c", {{"A.C", {"1"}}, {"d-1.c", {"theirs"}}}, {{"d.c", {"ours"}}}),
              ElementsAre("A.c=1 d.c=ours"));
}

TEST(Arranging, DropsStaleProductsAndDecodesCode) {
  using namespace std::literals;
  EXPECT_THAT(arranged("make", {{"Makefile", {"\xef\xbb\xbfp:\r\n"}},
                                {"a.c", {"\xff\xfex\0\r\0\n\0"s}},
                                {"a.o", {"x"}},
                                {"p", {"\177ELF"}},
                                {"data.bin", {"\r\n"}}}),
              ElementsAre("Makefile=p:\n a.c=x\n data.bin=\r\n"));
}

}  // namespace
}  // namespace unknot::grade
