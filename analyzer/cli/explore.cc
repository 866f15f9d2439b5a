// `unknot explore` and `unknot replay`.
#include <sched.h>

#include <csignal>

#include "analyzer/cli/reporter.h"
#include "analyzer/explore/explorer.h"
#include "analyzer/explore/replay.h"
#include "analyzer/launch/patching.h"

namespace unknot::cli {
namespace {

constexpr uint64_t usual_schedules = 1000;
constexpr uint64_t systematic_schedules = 10'000;
constexpr uint32_t usual_steps = 2'000'000;
constexpr uint32_t endless_steps = 1500;

std::atomic<int> interruptions = 0;

void catch_interruptions() {
  struct sigaction action {};
  action.sa_handler = [](int) { ++interruptions; };
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) {
    struct sigaction before {};
    // Under nohup a hang-up is none of our business.
    if (sigaction(number, nullptr, &before) == 0 && (before.sa_handler != SIG_IGN || number == SIGINT))
      sigaction(number, &action, nullptr);
  }
  std::signal(SIGCHLD, SIG_DFL);
}

size_t processors() {
  cpu_set_t set;
  return sched_getaffinity(0, sizeof set, &set) == 0 ? CPU_COUNT(&set) : 1;
}

int status_of(const report::Report& report, int otherwise) {
  return report.verdict() == report::Verdict::errors  ? status::errors
         : report.verdict() == report::Verdict::clean ? otherwise
                                                      : status::failed;
}

}  // namespace

int explore(const ExploreOptions& given, const ReportOptions& report_options) {
  launch::require_patching("explore");
  Reporter reporter(report_options, stderr);
  schedule::Rules rules = given.rules;
  if (rules.most_steps == 0) rules.most_steps = rules.is_endless ? endless_steps : usual_steps;
  if (std::error_code error;
      !given.folder.empty() && !std::filesystem::create_directories(given.folder, error) && error)
    throw Error("cannot make the folder {}: {}", given.folder, error.message());
  explore::Options options{
      {{.command = given.command, .finds_races = given.finds_races},
       rules,
       reporter.analysis().debug_folders,
       given.most_output},
      given.schedules.value_or(given.is_exhaustive ? systematic_schedules : usual_schedules),
      given.jobs.value_or(std::min<size_t>(processors(), 16)),
      given.keeps_going,
      given.keeps_outcomes,
      given.folder};
  // A failing schedule must not be lost for want of a place to put it.
  if (given.folder.empty() && access(".", W_OK) != 0) options.folder = std::filesystem::temp_directory_path();
  check_writable(options.folder / "any.schedule");
  const auto start = std::chrono::steady_clock::now();
  options.should_stop = [&] {
    return interruptions > 0 || (given.timeout && std::chrono::steady_clock::now() - start > *given.timeout);
  };
  options.should_give_up = [] { return interruptions > 2; };  // `timeout` sends two
  catch_interruptions();
  const std::unique_ptr<explore::Search> search =
      given.is_exhaustive ? explore::search_systematically(rules, given.seed, given.preemptions)
                          : explore::search_randomly(rules, given.seed, given.strategy);
  const report::Report report = explore::explore(std::move(options), *search, reporter.analysis());
  reporter.deliver(report);
  return status_of(report, 0);
}

int replay(const ReplayOptions& given, const ReportOptions& report_options) {
  launch::require_patching("replay");
  Reporter reporter(report_options, stderr);
  if (given.shrunk) check_writable(*given.shrunk);
  catch_interruptions();
  const auto [report, status] = explore::replay({given.schedule, given.command, given.shrunk,
                                                 given.uses_debugger, [] { return interruptions > 0; }, say},
                                                reporter.analysis());
  reporter.deliver(report);
  return status_of(report, status);
}

}  // namespace unknot::cli
