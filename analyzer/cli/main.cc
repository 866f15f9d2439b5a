// The command line.
#include <CLI/CLI.hpp>

#include "analyzer/cli/explore_options.h"
#include "analyzer/cli/grade_options.h"
#include "analyzer/cli/manual_options.h"
#include "analyzer/cli/reporter.h"
#include "analyzer/grade/sandbox/warden.h"
#include "analyzer/launch/program.h"

namespace unknot::cli {
namespace {

constexpr const char* overview =
    R"(unknot finds deadlocks, lost signals, priority inversion and misuse of pthreads in unmodified programs.

Start with:  unknot run ./a.out
For bugs that few runs show:  unknot explore ./a.out
Build the program with -g to see its source lines.)";

constexpr const char* statuses =
    R"(Exit status: 66 if an error was found; 124 at --timeout; 125 if unknot failed or could not check
everything; 126 or 127 if the program cannot be run or found; otherwise the program's own.)";

void add_report_options(CLI::App& command, ReportOptions& options) {
  for (size_t i = 0; i < options.files.size(); ++i) {
    const report::FileFormat& format = report::file_formats[i];
    command.add_option(std::string(format.option), options.files[i], std::string(format.description))
        ->type_name("FILE");
  }
  const auto add_repeatable = [&](const char* name, std::vector<std::string>& values,
                                  const char* description) {
    return command
        .add_option_function<std::string>(
            name, [&values](const std::string& value) { values.push_back(value); }, description)
        ->trigger_on_parse();
  };
  add_repeatable("--suppressions", options.suppressions,
                 "Leave out findings that match; ThreadSanitizer's syntax")
      ->type_name("FILE");
  add_repeatable("--baseline", options.baselines, "Leave out the findings of this earlier JSON report")
      ->type_name("FILE");
  command.add_flag("--print-suppressions", options.prints_suppressions,
                   "Also print the line that suppresses each finding");
  command
      .add_flag("--pictures", options.has_pictures,
                "Put the lock graph and the timeline into the JSON report")
      ->needs("--json");
  add_repeatable("--debug-dir", options.debug_folders, "Also look here for debug files, by build id")
      ->type_name("FOLDER");
  command.add_flag("--stats", options.stats, "List the most contended locks");
}

void add_timeout(CLI::App& command, std::optional<std::chrono::duration<double>>& timeout,
                 const char* description) {
  const auto set = [&timeout](const std::string& text) {
    char* end = nullptr;
    const double seconds = std::strtod(text.c_str(), &end);
    if (*end != '\0' || !(seconds > 0 && seconds < 1e9))
      throw CLI::ValidationError("--timeout", "'" + text + "' is not a positive number of seconds");
    timeout = std::chrono::duration<double>(seconds);
  };
  command.add_option_function<std::string>("--timeout", set, description)->type_name("SECONDS");
}

void add_size(CLI::App& command, const char* name, uint64_t& size, const char* description) {
  const auto set = [name, &size](const std::string& text) {
    size = format::parse_size(text);
    if (size == 0) throw CLI::ValidationError(name, "'" + text + "' is not a size such as 500M or 2G");
  };
  command.add_option_function<std::string>(name, set, description)->type_name("SIZE");
}

void add_footer(CLI::App& command, const char* operands = "") {
  command.footer(fmt::format(
      "The program and its arguments come last:  unknot {} {}[OPTIONS] [--] PROGRAM [ARGS...]\n\n{}",
      command.get_name(), operands, statuses));
}

CLI::Option* add_run_options(CLI::App& command, RunOptions& options, const char* trace_description) {
  CLI::Option* trace =
      command.add_option("-o,--output", options.trace, trace_description)->type_name("TRACE");
  command.add_flag("--force", options.overwrites, "Replace the trace that TRACE holds");
  CLI::Option* races = command.add_flag("--races,!--no-races", options.finds_races,
                                        "Also look for data races; several times slower");
  command
      .add_option("--race-modules", options.race_modules,
                  "Parts of file names, such as 'app,libdb' for only those, or '-libssl' for all others")
      ->type_name("LIST")
      ->needs(races);
  command
      .add_option("--primitives", options.primitives,
                  "Run the program on unknot's own mutexes, conditions and semaphores")
      ->check(CLI::IsMember({"fast", "fair", "inherit"}, CLI::ignore_case))
      ->type_name("");
  add_timeout(command, options.timeout, "Then stop the program, and report on what was seen");
  add_size(command, "--max-trace-size", options.size_limit,
           "Stop recording there, and let the program run on (default 4G)");
  add_footer(command);
  return trace;
}

// Takes the program and its arguments off the end, so that the parser never sees or interprets them.
std::vector<std::string> take_command(const CLI::App& command, std::vector<std::string>& words,
                                      int operands = 0) {
  auto word = words.begin() + 1;
  while (word != words.end() && *word != "--" && (word->starts_with('-') || operands-- > 0)) {
    const CLI::Option* option = word->starts_with('-') ? command.get_option_no_throw(*word) : nullptr;
    ++word;
    if (option != nullptr && option->get_items_expected_min() != 0 && word != words.end()) ++word;
  }
  std::vector<std::string> program(word != words.end() && *word == "--" ? word + 1 : word, words.end());
  words.erase(word, words.end());
  return program;
}

int dispatch(std::vector<std::string> words) {
  RunOptions run_options;
  ReportOptions report_options;
  std::string trace;
  CLI::App app(overview, "unknot");
  app.set_version_flag("--version", "unknot " UNKNOT_VERSION);
  add_manual_options(app);
  app.footer(statuses);
  app.get_formatter()->column_width(28);

  CLI::App* running = app.add_subcommand("run", "Run a program, watch it for hangs, and report");
  add_report_options(*running, report_options);
  add_run_options(*running, run_options, "Keep the trace, in this new folder");
  running->add_flag("--no-kill", run_options.keeps_hung_program,
                    "Leave a hung program running, for a debugger");
  running
      ->add_flag("--rolling", run_options.is_rolling,
                 "For long runs: overwrite what has been read, so that the trace does not grow")
      ->excludes("--perfetto");
  CLI::App* recording = app.add_subcommand("record", "Run a program and only record it");
  add_run_options(*recording, run_options, "A new folder for the trace")->required();
  CLI::App* analyzing = app.add_subcommand("analyze", "Report on a trace, or on a RAPID .std or .data file");
  add_report_options(*analyzing, report_options);
  CLI::App* dumping = app.add_subcommand("dump", "Print a trace's events, one a line");
  for (CLI::App* command : {analyzing, dumping})
    command->add_option("TRACE", trace, "A trace's folder, or a RAPID file")->required()->type_name("");
  ExploreOptions explore_options;
  CLI::App* exploring =
      app.add_subcommand("explore", "Run a program under many schedules, and keep one that fails");
  add_explore_options(*exploring, explore_options);
  add_timeout(*exploring, explore_options.timeout, "Then stop, and report on the schedules so far");
  add_size(*exploring, "--max-output", explore_options.most_output, "Of one schedule (default 1M)");
  add_report_options(*exploring, report_options);
  add_footer(*exploring);
  ReplayOptions replay_options;
  CLI::App* replaying = app.add_subcommand("replay", "Run one saved schedule again");
  add_replay_options(*replaying, replay_options);
  add_report_options(*replaying, report_options);
  add_footer(*replaying, "SCHEDULE ");
  GradeOptions grade_options;
  const CLI::App* grading = add_grade_command(app, grade_options);
  app.require_subcommand(1);

  if (words.empty()) {
    std::fputs(app.help().c_str(), stderr);
    return status::failed;
  }
  if (!words[0].starts_with('-') &&
      app.get_subcommands([&](CLI::App* command) { return command->get_name() == words[0]; }).empty()) {
    throw Error("'{}' is not a command. To check a program, type: unknot run {}", words[0], words[0]);
  }
  if (words[0] == "run" || words[0] == "record")
    run_options.command = take_command(*app.get_subcommand(words[0]), words);
  if (words[0] == "explore") explore_options.command = take_command(*exploring, words);
  if (words[0] == "replay") replay_options.command = take_command(*replaying, words, 1);
  try {
    app.parse(std::vector(words.rbegin(), words.rend()));
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    throw Error("{} (see 'unknot {}--help')", error.what(), words[0].starts_with('-') ? "" : words[0] + " ");
  }
  if (analyzing->parsed()) return analyze(trace, report_options);
  if (grading->parsed()) return grade(grade_options);
  if (exploring->parsed() && explore_options.command.empty())
    throw Error("name the program to run, as in: unknot explore ./a.out");
  if (exploring->parsed()) return explore(explore_options, report_options);
  if (replaying->parsed()) return replay(replay_options, report_options);
  if (dumping->parsed()) return dump(trace);
  if (run_options.command.empty()) throw Error("name the program to run, as in: unknot run ./a.out");
  if (recording->parsed() && run_options.trace.empty()) throw Error("the trace's folder needs a name");
  run_options.watches = running->parsed();
  return run(run_options, report_options);
}

}  // namespace
}  // namespace unknot::cli

int main(int argc, char** argv) {
  using namespace unknot;
  try {
    if (argc == 2 && argv[1] == std::string_view(grade::warden_command)) return grade::serve_as_warden();
    return cli::dispatch({argv + 1, argv + argc});
  } catch (const launch::CannotRun& error) {
    cli::say(error.what());
    return error.status;
  } catch (const std::bad_alloc&) {
    cli::say("out of memory");
  } catch (const std::exception& error) {
    cli::say(error.what());
  }
  return cli::status::failed;
}
