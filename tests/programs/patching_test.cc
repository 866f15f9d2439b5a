// Generated programs of varied instructions must print the same patched and unpatched.
#include <fmt/format.h>

#include <random>

#include "tests/support/process.h"

namespace unknot::testing {
namespace {

constexpr std::string_view prelude = R"(
#include <pthread.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
typedef uint64_t u64;
typedef float floats __attribute__((vector_size(32)));
struct record { u64 words[24]; unsigned low : 3, high : 11; char text[13]; };
static struct record records[4];
static uint8_t bytes[256];
static uint16_t halves[128];
static uint32_t numbers[64];
static u64 words[32];
static double reals[16];
static long double wide[4];
static floats vectors[4];
static __thread u64 own[8];
static _Atomic u64 counter;
static jmp_buf way_out;
__attribute__((noinline, cold)) static u64 rare(u64 x) { return x * 31 + words[x % 32]; }
__attribute__((noinline)) static void leave(u64* x) { *x += 7; longjmp(way_out, 1); }
__attribute__((noinline)) static u64 touch(u64* x) { return *x += numbers[*x % 64]; }
)";

// Each changes `x`, memory or both. {0} to {2} are random numbers.
// NOLINTBEGIN(bugprone-suspicious-missing-comma): long ones are split
const std::vector<std::string_view> statements{
    "bytes[x % 256] += x >> {0} % 50; x += bytes[{1} % 256];",
    "halves[{0} % 128] ^= x; x += (int16_t)halves[x % 128];",
    "x = x * {0} + (numbers[x % 64] += {1});",
    "words[{0} % 32] = x; x ^= words[x % 32] >> 3;",
    "x += words[{0} % 32] < x ? words[{1} % 32] : numbers[{2} % 64];",
    "x += (unsigned __int128)words[x % 32] * x + words[{0} % 32] >> 64;",
    "reals[x % 16] = reals[{0} % 16] / 2 + x % 1000; x += reals[{1} % 16];",
    "wide[x % 4] = wide[{0} % 4] / 3 + x % 77; x += wide[{1} % 4];",
    "vectors[x % 4] = vectors[{0} % 4] / 2 + (float)(x % 9); x += vectors[{1} % 4][x % 8];",
    "for (int i = 0; i < 64; i++) numbers[i] += bytes[i + {0} % 100] * (uint32_t)x;",
    "records[x % 2] = records[2 + {0} % 2]; records[2 + x % 2].words[x % 24] = x; x += records[1].words[{1} "
    "% 24];",
    "records[{0} % 4].high += x; records[x % 4].low ^= 5; x += records[x % 4].high;",
    "memset(records[x % 4].text, 'a' + x % 26, x % 12); x += strlen(records[{0} % 4].text);",
    "own[x % 8] += x; x ^= own[{0} % 8];",
    "counter += x; {{ u64 seen = counter; __atomic_compare_exchange_n(words, &seen, x, 0, 5, 5); x += "
    "counter; }}",
    "{{ u64 local[6] = {{x, {0}, {1}}}; x += touch(&local[x % 6]) + local[{2} % 6]; }}",
    "{{ u64 room[x % 7 + 1]; room[0] = {0}; x += touch(room); }}",
    "if (__builtin_expect(x % 5 == 0, 0)) x = rare(x) + numbers[{0} % 64]++;",
    "switch (x % 9) {{ case 0: words[1]++; case 1: x += words[1]; break; case 2: bytes[3]--; case 3: x ^= "
    "bytes[3]; case 4: "
    "halves[5] = x; break; case 5: x = rare(x); case 6: x += numbers[{0} % 64]; break; case 7: own[1] = x; "
    "default: x++; }}",
    "{{ __label__ a, b, c; static void* const to[] = {{&&a, &&b, &&c}}; goto *to[x % 3]; a: words[2]++; b: x "
    "+= words[2]; c: bytes[9] += x; }}",
    "{{ __label__ a, b, c; static const int to[] = {{0, &&b - &&a, &&c - &&a}}; goto *(&&a + to[x % 3]); a: "
    "words[3]++; b: x += words[3]; c: bytes[8] += x; }}",
    "{{ static u64 kept; kept = x; if (setjmp(way_out) == 0) leave(&kept); x = kept; }}",
    // The flags live across an access, and a repeated string instruction.
    R"(asm("add %1,%0; mov %2,%%rdx; adc %%rdx,%0; seto %%dl; movzbl %%dl,%%edx; add %%rdx,%0" : "+r"(x) : "m"(words[{0} % 32]), "m"(words[{1} % 32]) : "rdx", "cc");)",
    R"({{ void* to = bytes; const void* from = numbers; u64 count = x % 40; asm volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(count) : : "memory"); }})",
    R"({{ u64 count = x % 4; asm("jrcxz 2f; 1: add %2,%0; loop 1b; 2:" : "+r"(x), "+c"(count) : "m"(words[{0} % 32]) : "cc"); }})",
};
// NOLINTEND(bugprone-suspicious-missing-comma)

std::string generate(unsigned seed) {
  constexpr int functions = 30;
  std::mt19937 random(seed);
  std::string text = std::string(prelude);
  for (int function = 0; function < functions; ++function) {
    text += fmt::format("__attribute__((noinline)) static u64 step{}(u64 x) {{\n", function);
    for (int count = 1 + static_cast<int>(random() % 6); count > 0; --count) {
      // Each kind of statement is there at least once.
      const size_t kind = count == 1 ? function % statements.size() : random() % statements.size();
      text += fmt::format(fmt::runtime(statements[kind]), random() % 1000, random() % 1000, random() % 1000) +
              "\n";
    }
    text += "return x; }\n";
  }
  // In a second thread, since the hook has nothing to do while there is only one.
  text += "static void* run(void* unused) { u64 x = 1; for (int round = 0; round < 200; round++) {\n";
  for (int function = 0; function < functions; ++function)
    text += fmt::format("x = step{}(x * 0x9e3779b97f4a7c15 >> 7) + round;\n", function);
  return text +
         "printf(\"%lx\\n\", x); } return unused; }\n"
         "int main(void) { pthread_t t; pthread_create(&t, 0, run, 0); return pthread_join(t, 0); }\n";
}

class Patching : public InFolder,
                 public ::testing::WithParamInterface<std::tuple<const char*, const char*>> {};

TEST_P(Patching, ChangesNoOutput) {
  const auto [compiler, flags] = GetParam();
  if (std::string_view(flags).find("avx") != std::string_view::npos && __builtin_cpu_supports("avx2") == 0)
    GTEST_SKIP() << "no AVX2";
  write_file(folder() / "generated.c",
             generate(std::hash<std::string>()(fmt::format("{}{}", compiler, flags))));
  const Result built = shell(fmt::format("{} -w -pthread {} generated.c -o generated", compiler, flags));
  ASSERT_EQ(built.status, 0) << built.err;
  const Result native = run({"./generated"});
  const Result patched = run({unknot, "run", "--races", "--json", "report.json", "./generated"});
  EXPECT_EQ(std::count(native.out.begin(), native.out.end(), '\n'), 200);
  EXPECT_EQ(patched.out, native.out);
  EXPECT_EQ(patched.status, 0) << patched.err;
  EXPECT_GT(report()["patched"]["accesses"], 200);
  EXPECT_GT(report()["patched"]["share"], 0.6) << patched.err;
}

INSTANTIATE_TEST_SUITE_P(
    , Patching,
    ::testing::Combine(
        ::testing::Values("gcc", "clang"),
        ::testing::Values("-O0", "-O1 -fno-pie -no-pie", "-O2 -fcf-protection -s", "-O3 -mavx2", "-Os -fPIC",
                          "-O2 -fno-pie -no-pie -fno-plt -D_FORTIFY_SOURCE=2 -fstack-protector-all")),
    [](const auto& info) { return fmt::format("{}_{}", std::get<0>(info.param), info.index % 6); });

class Races : public InFolder {};

const std::string cases = program("races_O0");

TEST_F(Races, ARecordedTraceGivesTheSameReport) {
  run({unknot, "run", "--races", "--json", "live.json", cases, "counter"});
  EXPECT_EQ(run({unknot, "record", "--races", "-o", "trace", cases, "counter"}).status, 0);
  run({unknot, "analyze", "--json", "report.json", "trace"});
  EXPECT_THAT(rules_in(report()), ElementsAre("error data-race/unordered"));
  EXPECT_EQ(report()["findings"], report("live.json")["findings"]);
  EXPECT_THAT(report()["checked"].get<Words>(), ::testing::Contains("data-race"));
}

TEST_F(Races, WithoutTheLauncherGuessesAreSettledAfterwards) {
  for (const auto& [name, status] : {std::pair{"plain_flag", 66}, {"release_and_acquire", 0}}) {
    run({"env", "UNKNOT_RACES=1", fmt::format("UNKNOT_TRACE={}", name),
         "LD_PRELOAD=" + (build_folder / "libunknot.so").string(), cases, name});
    EXPECT_EQ(run({unknot, "analyze", "--json", "report.json", name}).status, status);
    EXPECT_EQ(report()["findings"].size(), status == 0 ? 0 : 1);
  }
}

TEST_F(Races, InAStrippedProgramAFlagIsANoteAndACounterAnError) {
  ASSERT_EQ(run({"strip", "-o", "bare", cases}).status, 0);
  for (const auto& [name, rule] :
       {std::pair{"release_and_acquire", "note data-race/flag"}, {"counter", "error data-race/unordered"}}) {
    run({unknot, "run", "--races", "--json", "report.json", "./bare", name});
    EXPECT_THAT(rules_in(report()), ::testing::AllOf(Not(IsEmpty()), ::testing::Each(rule)));
  }
}

TEST_F(Races, AtomicsAreKnownByTheirTypesWhenTheSourceIsGone) {
  ASSERT_EQ(
      shell(fmt::format("cp -r '{}' copy && gcc -g -O2 -pthread copy/cases/races.c -o built && rm -r copy",
                        (source_folder / "tests/programs").string()))
          .status,
      0);
  for (const auto& [name, status] :
       {std::pair{"release_and_acquire", 0}, {"atomic_member_on_the_heap", 0}, {"plain_flag", 66}}) {
    EXPECT_EQ(run({unknot, "run", "--races", "--json", "report.json", "./built", name}).status, status)
        << name;
    EXPECT_EQ(report()["findings"].empty(), status == 0) << name;
  }
}

TEST_F(Races, TheAllocatorIsSeenWhenTheProgramTakesItsAddress) {
  ASSERT_EQ(run({"gcc", "-g", "-fno-pie", "-no-pie", "-pthread",
                 source_folder / "tests/programs/cases/races.c", "-o", "built"})
                .status,
            0);
  run({unknot, "run", "--races", "--json", "report.json", "./built", "free_and_read"});
  EXPECT_THAT(rules_in(report()), ElementsAre("error data-race/free"));
}

TEST_F(Races, ClangsFoldedAtomicsAndItsLocals) {
  ASSERT_EQ(
      run({"clang", "-g", "-O2", "-pthread", source_folder / "tests/programs/cases/races.c", "-o", "built"})
          .status,
      0);
  EXPECT_EQ(run({unknot, "run", "--races", "./built", "ticket_lock"}).status, 0);
  EXPECT_THAT(run({unknot, "run", "--races", "./built", "stack_variable"}).err,
              HasSubstr("local is a local variable of stack_variable"));
}

TEST_F(Races, CodeInSeveralSegments) {
  write_file(folder() / "far.c", R"(
int value = 2;
__attribute__((section(".near"), noinline)) int twice(int* x) { return *x += *x; }
__attribute__((section(".far"), noinline)) int more(int* x) { return ++*x; }
int main(void) { return twice(&value) + more(&value) != 9; })");
  ASSERT_EQ(
      shell("gcc -O1 -no-pie -Wl,--section-start=.near=0x800000,--section-start=.far=0x900000 far.c -o far")
          .status,
      0);
  EXPECT_EQ(run({unknot, "run", "--races", "./far"}).status, 0);
}

TEST_F(Races, ModulesCanBeLeftOut) {
  for (const auto& [modules, status] : {std::pair{"-races_", 0}, {"libother", 0}, {"-libother,races_", 66}}) {
    const Result result = run({unknot, "run", "--races", fmt::format("--race-modules={}", modules), "--json",
                               "report.json", cases, "counter"});
    EXPECT_EQ(result.status, status) << modules;
    EXPECT_EQ(report()["patched"]["skipped"].dump().find(
                  R"("module":"races_O0","reason":"it was excluded")") != std::string::npos,
              status == 0);
  }
}

TEST_F(Races, WhatCannotBeWatchedIsNeverClean) {
  const std::string source = source_folder / "tests/programs/cases/races.c";
  for (const auto& [flags, cause] : {std::pair{"-fno-asynchronous-unwind-tables", "no unwind tables"},
                                     {"-fsanitize=address", "sanitizer"}}) {
    ASSERT_EQ(run({"gcc", flags, "-pthread", source, "-o", "built"}).status, 0);
    const Result result = run({unknot, "run", "--races", "./built", "counter"});
    EXPECT_EQ(result.status, 125);
    EXPECT_THAT(result.err, HasSubstr(cause));
  }
}

TEST_F(Races, OpenMpGetsAGapAndNoFlood) {
  write_file(folder() / "parallel.c",
             "double cells[64];\nint main(void) {\n#pragma omp parallel num_threads(4)\nfor (int round = 0; "
             "round < 9; round++) {\n"
             "#pragma omp for\nfor (int i = 0; i < 64; i++) cells[(i + 7 * round) % 64] += i;\n}}\n");
  ASSERT_EQ(run({"gcc", "-g", "-fopenmp", "parallel.c", "-o", "built"}).status, 0);
  EXPECT_THAT(run({unknot, "run", "--races", "--json", "report.json", "./built"}).err, HasSubstr("libgomp"));
  EXPECT_EQ(report()["verdict"], "incomplete");
}

TEST_F(Races, AVirtualMachineGetsAGapOnlyWhenRacesAreSought) {
  write_file(folder() / "machine.c", "int machine;\n");
  ASSERT_EQ(run({"gcc", "-shared", "-fPIC", "machine.c", "-o", "libjvm.so"}).status, 0);
  ASSERT_EQ(run({"gcc", "-g", "-pthread", source_folder / "tests/programs/cases/races.c",
                 "-Wl,--no-as-needed", folder() / "libjvm.so", "-o", "built"})
                .status,
            0);
  EXPECT_EQ(run({unknot, "run", "./built", "counter"}).status, 0);
  EXPECT_THAT(run({unknot, "run", "--races", "--json", "report.json", "./built", "counter"}).err,
              HasSubstr("libjvm.so synchronizes in code that it generates"));
  EXPECT_EQ(report()["verdict"], "incomplete");
}

}  // namespace
}  // namespace unknot::testing
