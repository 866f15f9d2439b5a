// What unknot reads: records, sizes, text, suppressions and other tools' traces.
#include <gmock/gmock.h>

#include <random>

#include "analyzer/analysis.h"
#include "analyzer/base/error.h"
#include "analyzer/base/text.h"
#include "analyzer/report/formats.h"
#include "analyzer/symbols/dwarf.h"
#include "analyzer/trace/rapid.h"

namespace unknot {
namespace {

using namespace std::literals;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

TEST(Record, SurvivesEncodingAndRefusesEveryPrefix) {
  std::mt19937_64 random(1);
  const auto number = [&] { return random() % 3 == 0 ? 0 : random() >> random() % 64; };
  const auto small = [&] { return static_cast<uint32_t>(number()); };
  for (int round = 0; round < 2000; ++round) {
    const std::string text(random() % 3 * 70, 'x');
    const format::Record record{Op::wait,
                                Flags::of(small()),
                                format::ObjectId{small()},
                                format::SiteId{small()},
                                small(),
                                number(),
                                small(),
                                number(),
                                number(),
                                small(),
                                text};
    std::array<uint8_t, 300> bytes{};
    const uint8_t* end = format::encode(bytes.data(), record);
    EXPECT_LE(end - bytes.data(), format::longest_record_without_text + text.size());
    format::Record back;
    ASSERT_EQ(format::decode(bytes.data(), end, back), end);
    const auto fields = [](const format::Record& r) {
      return std::tuple(r.op, r.flags.bits(), r.object, r.site, r.order, r.time, r.peer, r.value, r.extra,
                        r.kind, r.text);
    };
    EXPECT_EQ(fields(back), fields(record));
    while (--end != bytes.data()) EXPECT_EQ(format::decode(bytes.data(), end, back), nullptr);
  }
}

TEST(Size, AsPeopleWriteIt) {
  EXPECT_EQ(format::parse_size("200"), 200);
  EXPECT_EQ(format::parse_size("64k"), 65536);
  EXPECT_EQ(format::parse_size("10 MiB"), 10 << 20);
  EXPECT_EQ(format::parse_size("1.5GB"), 3 << 29);
  for (const char* bad : {"", "M", "-1", "1e9", "5 apples", "1.2.3", "99999999999999999999", "9999999999T"})
    EXPECT_EQ(format::parse_size(bad), 0) << bad;
}

TEST(Text, CannotSteerATerminal) {
  EXPECT_EQ(printable("caf\xc3\xa9 \xf0\x9f\x94\x92"), "caf\xc3\xa9 \xf0\x9f\x94\x92");
  EXPECT_EQ(printable("\x1b[2J\r\n\0"sv), R"(\x1b[2J\x0d\x0a\x00)");
  EXPECT_EQ(printable("\xc2\x9b\xc0\xaf\xed\xa0\x80\xe2\x80"), R"(\xc2\x9b\xc0\xaf\xed\xa0\x80\xe2\x80)");
}

std::string widened(std::string_view text, bool is_big_endian) {
  std::string wide;
  for (const char letter : text)
    wide += is_big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
  return wide;
}

// The text as editors save it.
std::vector<std::string> saved_forms(const std::string& text) {
  std::string windows;
  for (const char letter : text) windows += letter == '\n' ? "\r\n" : std::string(1, letter);
  return {text,
          windows,
          "\xef\xbb\xbf" + windows,
          "\xff\xfe" + widened(windows, false),
          "\xfe\xff" + widened(text, true),
          widened(text, false),
          widened(text, true)};
}

TEST(Names, LoseTheirParameters) {
  EXPECT_EQ(symbols::without_parameters("void bank::move<a, b>(a&, std::function<void ()>) const"),
            "bank::move<a, b>");
  EXPECT_EQ(symbols::without_parameters("(anonymous namespace)::Pool::operator()(int)"), "Pool::operator()");
  EXPECT_EQ(symbols::without_parameters("main::{lambda()#1}::operator()() const"),
            "main::{lambda()#1}::operator()");
  EXPECT_EQ(symbols::without_parameters("worker"), "worker");
}

TEST(Suppressions, PatternsAreThreadSanitizers) {
  for (const char* pattern :
       {"transfer", "^bank::", "fer$", "^bank::transfer$", "b*k*r", "*", "^*fer$", "^b*a*r$"}) {
    EXPECT_TRUE(report::matches_pattern(pattern, "bank::transfer")) << pattern;
  }
  for (const char* pattern : {"Transfer", "^transfer", "bank$", "r*k", "^bank$", "^a*r", "transfer*r$"}) {
    EXPECT_FALSE(report::matches_pattern(pattern, "bank::transfer")) << pattern;
  }
}

report::Finding sample_finding(detect::RuleId rule) {
  const report::Frame frame{.function = "pay",
                            .file = "bank.cc",
                            .module = "libbank.so",
                            .signature = "pay(int)",
                            .full_file = "/src/bank.cc"};
  return {.rule = rule,
          .severity = report::Severity::error,
          .evidence = report::Evidence::observed,
          .objects = {{"accounts[1].lock", "mutex"}},
          .steps = {{"T1", "", {frame, {.function = "main", .module = "app"}}},
                    {"T0", "", {{.function = "idle"}}, true}}};
}

bool suppresses(std::string_view entry, detect::RuleId rule) {
  report::Suppressions suppressions;
  suppressions.parse(entry, "file");
  return suppressions.matches(sample_finding(rule));
}

TEST(Suppressions, MatchByTypeAndByAnyName) {
  for (const char* entry :
       {"deadlock:main", "deadlock:pay(int)", "lock-order:/src/*.cc", "lock-order/cycle:^accounts$",
        " Deadlock : libbank ", "called_from_lib:libbank.so"}) {
    EXPECT_TRUE(suppresses(entry, "lock-order/cycle")) << entry;
  }
  for (const char* entry :
       {"mutex:pay", "race:pay", "signal:*", "deadlock:idle", "called_from_lib:app", "#deadlock:pay"}) {
    EXPECT_FALSE(suppresses(entry, "lock-order/cycle")) << entry;
  }
  EXPECT_TRUE(suppresses("mutex:pay", "misuse/foreign-unlock"));
  EXPECT_TRUE(suppresses("thread:pay", "misuse/never-joined"));
  EXPECT_FALSE(suppresses("mutex:pay", "misuse/never-joined"));
}

TEST(Suppressions, AnySavedFormGivesTheSameResult) {
  const TemporaryFolder folder;
  for (const std::string& form : saved_forms("deadlock:^pay$\n# more\n")) {
    write_file(folder.path() / "file", form);
    report::Suppressions suppressions;
    suppressions.load(folder.path() / "file");
    EXPECT_TRUE(suppressions.matches(sample_finding("deadlock/cycle")));
  }
}

TEST(Suppressions, ABadEntryHasItsLine) {
  for (const char* text : {"race:a\n\npay\n", "\n\nrace:\n", "#\n#\nraces:a"}) {
    EXPECT_THAT([text] { report::Suppressions().parse(text, "list"); },
                ThrowsMessage<Error>(HasSubstr("list:3: ")));
  }
}

TEST(Dot, NamesStayText) {
  report::Report report;
  report.graph.edges.push_back({R"(a"];x[\N)", "&lt;", "T1", std::nullopt});
  EXPECT_THAT(report::to_dot(report),
              ::testing::AllOf(HasSubstr(R"([label="a\"];x[\\N"])"), HasSubstr(R"("&amp;lt;")")));
}

report::Report analyze_bytes(const std::string& bytes) {
  const TemporaryFolder folder;
  write_file(folder.path() / "trace", bytes);
  const auto source = trace::read_rapid(folder.path() / "trace");
  model::Model model(source->catalog());
  return analyze(*source, model, {});
}

const std::string first_half =
    "T1|fork(2)|1\nT1|acq(A)|2\nT1|acq(A)|3\nT1|req(B)|4\nT1|acq(B)|4\nT1|rel(B)|5\nT1|rel(A)|6\nT1|rel(A)|"
    "7\nT1|w(x)|8\n";
const std::string second_half = "T2|acq(B)|10\nT2|acq(A)|11\nT2|rel(A)|12\nT2|rel(B)|13\n";

TEST(Rapid, AnySavedFormGivesTheSameResult) {
  for (const std::string& form : saved_forms(first_half + second_half)) {
    const report::Report report = analyze_bytes(form);
    ASSERT_EQ(report.count(report::Severity::error), 1);
    EXPECT_EQ(report.findings[0].message, "T1 and T2 take A and B in opposite orders");
  }
}

TEST(Rapid, AReadOfTheOtherThreadsWriteRulesTheCycleOut) {
  const report::Report report = analyze_bytes(first_half + "T2|r(x)|9\n" + second_half);
  EXPECT_EQ(report.verdict(), report::Verdict::clean);
  EXPECT_EQ(report.count(report::Severity::note), 1);
}

TEST(Rapid, PendingRequestsAreADeadlock) {
  const report::Report report = analyze_bytes("T1|acq(A)|1\nT2|acq(B)|2\nT1|req(B)|3\nT2|req(A)|4\n");
  ASSERT_EQ(report.findings.size(), 1);
  EXPECT_EQ(report.findings[0].rule->id, "deadlock/cycle");
}

TEST(Rapid, BadAndCutOffText) {
  EXPECT_THAT([] { analyze_bytes("T1|acq(A)|1\nT1|grab(A)|2\n"); },
              ThrowsMessage<Error>(HasSubstr("trace:2: expected")));
  EXPECT_THAT([] { analyze_bytes(""); }, ThrowsMessage<Error>(HasSubstr("no events")));
  EXPECT_THAT(analyze_bytes("T1|acq(A)|1\nT1|re").gaps, ElementsAre(HasSubstr("cut off")));
}

TEST(Rapid, Binary) {
  std::string bytes;
  const auto put = [&](uint64_t number, int size) {
    while (size-- > 0) bytes += static_cast<char>(number >> 8 * size);
  };
  for (const auto& [number, size] : {std::pair{2, 2}, {2, 4}, {0, 4}, {8, 8}}) put(number, size);
  for (uint64_t thread = 0; thread < 2; ++thread) {
    for (const auto& [operation, lock] : {std::pair{0U, thread}, {0U, 1 - thread}, {1U, 0}, {1U, 1}})
      put(thread | operation << 10 | lock << 14 | (lock + 5) << 48, 8);
  }
  EXPECT_EQ(analyze_bytes(bytes).findings.at(0).message, "T0 and T1 take L0 and L1 in opposite orders");
  EXPECT_THAT(analyze_bytes(bytes.substr(0, 45)).gaps, ElementsAre(HasSubstr("3 of 8 events")));
  bytes[24] = '\x3c';
  EXPECT_THAT([&] { analyze_bytes(bytes); },
              ThrowsMessage<Error>(HasSubstr("event 1 has an unknown operation")));
}

}  // namespace
}  // namespace unknot
