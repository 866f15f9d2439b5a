// What an instructor asks of a submission. docs/grading.md describes each key.
#pragma once

#include <set>

#include "analyzer/grade/pattern.h"
#include "analyzer/grade/sandbox/job.h"

namespace unknot::grade {

// Why a test fails, besides the kinds of finding.
namespace reason {
inline constexpr std::string_view build = "build";
inline constexpr std::string_view wrong_output = "wrong-output";
inline constexpr std::string_view exit_status = "exit-status";
inline constexpr std::string_view timeout = "timeout";
inline constexpr std::string_view limit = "limit";
inline constexpr std::string_view required = "requires";
inline constexpr std::string_view banned = "bans";
}  // namespace reason

using Names = std::set<std::string, std::less<>>;

// A command that judges an output.
struct Check {
  std::string command;
  Tree files{};  // the instructor's, with those that submissions do not see
  bool needs_build = false;
};

struct Test {
  std::string name;
  std::string stem;  // of its files in the output folder
  double points = 1;
  std::map<std::string, double, std::less<>> credit{};  // by reason, the share of the points that is kept
  std::string visibility = "visible";

  std::string run{};
  std::string input{};
  Words options{};  // for `unknot explore`, or in real time for `unknot run`
  std::string suppressions{};
  Limits limits{};
  bool is_real_time = false;
  bool is_endless = false;
  bool is_exhaustive = false;
  bool judges_section = false;

  std::optional<std::string> output{};
  bool ignores_whitespace = false;
  std::optional<Pattern> pattern{};
  std::optional<Check> check{};
  std::optional<int> exit_status = 0;  // nothing for any
  Names forbidden{};
  Names required{};
  Names banned{};

  bool expects_output() const { return output || pattern || check; }

  // Of all that decides its result. What the result is worth is not part of that.
  std::string digest() const;
};

struct Rubric {
  Path path;  // absolute
  std::string name{};
  std::string build{};  // empty if there is nothing to build
  Limits build_limits{};
  Tree files{};
  Path reference{};  // empty if there is none
  uint64_t submission_size = 64 << 20;
  std::vector<Path> visible{};
  std::map<std::string, std::string> environment{};
  std::vector<Test> tests{};
  Names named_paths{};  // every file or folder that it reads, as it names them

  double max_score() const;
  std::string digest() const;  // of all that decides a build
};

// Throws an Error that names the line.
Rubric read_rubric(const Path& path);

// What `unknot grade --init` writes.
extern const std::string_view starter_rubric;

}  // namespace unknot::grade
