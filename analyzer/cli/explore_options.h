// The command lines of `unknot explore` and `unknot replay`. In a header, so that only main.cc has to compile
// CLI11.
#pragma once

#include <CLI/CLI.hpp>
#include <charconv>

#include "analyzer/base/text.h"
#include "analyzer/cli/commands.h"

namespace unknot::cli {

// CLI11 would take "-1" for a large number.
template <typename Number>
CLI::Option* add_number(CLI::App& command, const std::string& name, std::function<void(Number)> set,
                        Number least, Number most, const char* description) {
  const auto parse = [=](const std::string& text) {
    Number number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error != std::errc() || *end != '\0' || number < least || number > most)
      throw CLI::ValidationError(name,
                                 fmt::format("'{}' is not a whole number from {} to {}", text, least, most));
    set(number);
  };
  return command.add_option_function<std::string>(name, parse, description)->type_name("N");
}

inline CLI::Option* add_word(CLI::App& command, const char* name, const std::vector<std::string>& words,
                             const std::function<void(const std::string&)>& set, const char* description) {
  return command
      .add_option_function<std::string>(
          name, [set](const std::string& word) { set(lowercase(word)); }, description)
      ->check(CLI::IsMember(words, CLI::ignore_case))
      ->type_name("");
}

inline void add_explore_options(CLI::App& command, ExploreOptions& options) {
  using schedule::StrategyId;
  schedule::Rules& rules = options.rules;
  command
      .add_option("-o,--output", options.folder, "Put the failing schedules here, not in the working folder")
      ->type_name("FOLDER");
  add_number<uint64_t>(
      command, "--schedules", [&](uint64_t count) { options.schedules = count; }, 1, 1'000'000'000,
      "How many to run at most (default 1000; 10000 with --exhaustive)");
  add_number<uint64_t>(
      command, "--seed", [&](uint64_t seed) { options.seed = seed; }, 0, UINT64_MAX,
      "Another seed tries other schedules (default 1)");
  add_number<size_t>(
      command, "-j,--jobs", [&](size_t count) { options.jobs = count; }, 1, 256,
      "Schedules at a time (default: one for each core); the result is the same");
  command.add_flag("--keep-going", options.keeps_going, "Go on after the first error");
  command.add_flag("--races,!--no-races", options.finds_races,
                   "Whether data races are reported (they are by default)");
  command.add_flag("--endless", rules.is_endless,
                   "The program never ends by design; also looks for starvation");
  CLI::Option* ordered =
      command.add_flag("--ordered-sleeps", rules.orders_sleeps,
                       "Sleeps and timeouts end in the order of their deadlines, and work takes no time");
  command.add_flag("!--no-spurious-wakeups", rules.wakes_spuriously,
                   "A condition wait ends only by a signal or its timeout");
  CLI::Option* policy = add_word(
      command, "--policy", {"priority"}, [&](const std::string&) { rules.obeys_priorities = true; },
      "One processor and strict priorities, granted without privilege");
  add_word(
      command, "--memory-model", {"sc", "tso"},
      [&](const std::string& word) { rules.buffers_stores = word == "tso"; },
      "tso adds x86's store buffers (default sc)");
  const auto set_strategy = [&](const std::string& word) {
    if (word != "mixed")
      options.strategy = word == "pos" ? StrategyId::pos : word == "pct" ? StrategyId::pct : StrategyId::surw;
  };
  CLI::Option* strategy = add_word(command, "--strategy", {"mixed", "pos", "pct", "surw"}, set_strategy,
                                   "How schedules are drawn (default mixed)");
  CLI::Option* exhaustive = command
                                .add_flag("--exhaustive", options.is_exhaustive,
                                          "Search systematically, and say whether every schedule was covered")
                                ->excludes(ordered, policy, strategy);
  add_number<uint32_t>(
      command, "--preemptions", [&](uint32_t count) { options.preemptions = count; }, 0, 1'000'000,
      "Cover only the schedules with at most so many")
      ->needs(exhaustive);
  add_number<uint32_t>(
      command, "--max-steps", [&](uint32_t count) { rules.most_steps = count; }, 1, INT32_MAX,
      "Of one schedule (default 2000000; 1500 with --endless)");
  command.add_flag("--outcomes", options.keeps_outcomes,
                   "Also keep each distinct output, with a schedule that gives it");
}

inline void add_replay_options(CLI::App& command, ReplayOptions& options) {
  command.add_option("SCHEDULE", options.schedule, "A file that explore has written")
      ->required()
      ->type_name("");
  command.add_flag("--gdb", options.uses_debugger, "Run it under gdb, which stops where the schedule fails");
  command
      .add_option_function<std::string>(
          "--shrink", [&](const std::string& file) { options.shrunk = file; },
          "First find a simpler schedule with the same output and ending, and save it here")
      ->type_name("FILE");
}

}  // namespace unknot::cli
