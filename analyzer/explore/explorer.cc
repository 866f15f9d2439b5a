#include "analyzer/explore/explorer.h"

#include <thread>

#include "analyzer/base/text.h"
#include "analyzer/explore/endings.h"
#include "analyzer/explore/input.h"
#include "analyzer/explore/shrink.h"
#include "analyzer/explore/tally.h"

namespace unknot::explore {
namespace {

using report::Severity;

// Each look at a symptom costs a detailed run.
constexpr size_t most_variants = 4;
constexpr size_t most_notes = 8;
constexpr uint32_t steps_for_a_look = 5000;
// Until then, starting another worker takes longer than it saves.
constexpr auto solo_time = std::chrono::milliseconds(150);

struct Finished {
  Trial trial;
  Glance glance;
};

bool has_error(const Glance& glance) { return std::ranges::any_of(glance.symptoms, &Symptom::is_error); }

class Explorer {
 public:
  Explorer(Options options, Search& search, const AnalysisOptions& analysis)
      : options_(std::move(options)),
        subject_(options_.setup.subject),
        search_(search),
        analysis_(analysis),
        tally_(subject_, options_.setup.rules,
               options_.keeps_outcomes ? std::optional(options_.folder) : std::nullopt) {
    analysis_.progress = [](auto&&...) {};
    progress_ = analysis.progress;
  }

  report::Report run() {
    try {
      start();
      while (!is_over_ && run_batch()) {
      }
    } catch (const NoServer& error) {
      was_stopped_ = options_.should_stop();
      if (!was_stopped_) report_.gaps.push_back(printable(error.what()));
    }
    return conclude();
  }

 private:
  void start() {
    if (launch::why_untraceable(subject_.command[0])) throw NoServer("{}", untraced_gap(subject_.command[0]));
    subject_.code = code_of(subject_.command[0]);
    Input input = read_ready_input();
    subject_.input = input.bytes;
    workers_.push_back(std::make_unique<Worker>(options_.setup, options_.should_stop));
    rehearse(*workers_[0], options_.setup.rules, input, options_.should_stop);
    subject_.input = std::move(input.bytes);
    started_ = std::chrono::steady_clock::now();
  }

  size_t hire(size_t orders) {
    const bool is_worth_it = !runs_alone_ && std::chrono::steady_clock::now() - started_ > solo_time;
    const size_t wanted = is_worth_it ? std::min(options_.jobs, orders) : 1;
    workers_.resize(std::max(workers_.size(), wanted));
    return wanted;
  }

  // Those that were not run are left empty.
  std::vector<std::optional<Finished>> run_orders(const std::vector<Order>& orders, size_t jobs) {
    std::vector<std::optional<Finished>> results(orders.size());
    std::vector<std::exception_ptr> failures(jobs);
    std::atomic<size_t> next = 0;
    std::atomic<size_t> end = orders.size();
    const auto work = [&](size_t job) {
      try {
        if (!workers_[job]) workers_[job] = std::make_unique<Worker>(options_.setup, options_.should_stop);
        for (size_t index = 0; (index = next++) < end && !options_.should_stop();) {
          Trial trial = workers_[job]->run(orders[index], options_.should_stop);
          if (trial.ending == Ending::abandoned) return;
          Glance glance = glance_at(trial, *workers_[job], subject_.finds_races);
          // Those after it are run only if the search turns out to go on.
          if (is_unfinished(trial) || (has_error(glance) && !options_.keeps_going) ||
              (jobs > 1 && trial.result.shares_outside))
            end = 0;
          results[index] = {std::move(trial), std::move(glance)};
          if (job == 0) show_progress(index);
        }
      } catch (...) {
        failures[job] = std::current_exception();
      }
    };
    {
      std::vector<std::jthread> threads;
      for (size_t job = 1; job < jobs; ++job) threads.emplace_back(work, job);
      work(0);
    }
    for (const std::exception_ptr& failure : failures) {
      if (failure) std::rethrow_exception(failure);
    }
    return results;
  }

  void show_progress(size_t more) const {
    progress_("trying schedules", [&] {
      return static_cast<double>(tally_.schedules() + more) / static_cast<double>(options_.schedules);
    });
  }

  // False if there is nothing left to run.
  bool run_batch() {
    std::vector<Order> orders = search_.next_batch(options_.schedules - tally_.schedules());
    if (orders.empty()) return false;
    while (!orders.empty() && !is_over_) {
      const size_t jobs = hire(orders.size());
      const std::vector<std::optional<Finished>> results = run_orders(orders, jobs);
      const bool shares = std::ranges::any_of(
          results, [](const auto& one) { return one && one->trial.result.shares_outside; });
      runs_alone_ |= shares;
      if (shares && jobs > 1) continue;  // they may have got in one another's way
      size_t taken = 0;
      for (const std::optional<Finished>& result : results) {
        if (!result || is_over_) break;
        take(*result);
        ++taken;
      }
      orders.erase(orders.begin(), orders.begin() + static_cast<long>(taken));
      was_stopped_ = !is_over_ && options_.should_stop();
      is_over_ |= was_stopped_;
    }
    return true;
  }

  void take(const Finished& finished) {
    const auto& [trial, glance] = finished;
    tally_.add(trial);
    search_.learn(trial, glance);
    bool needs_look = !has_base_ && trial.ending != Ending::redundant;
    for (const Symptom& symptom : glance.symptoms) {
      std::set<uint64_t>& variants = seen_[symptom.kind];
      if (variants.size() == (symptom.is_error ? most_variants : 1) ||
          !variants.insert(symptom.variant).second)
        continue;
      if (symptom.is_error) {
        examine(trial, symptom);
      } else {
        needs_look |= symptom.rule.empty() || ++notes_seen_ <= most_notes;
      }
    }
    if (needs_look && !(has_error(glance) && has_base_)) merge(look_closely(trial), {});
    is_over_ = is_unfinished(trial) || (report_.count(Severity::error) != 0 && !options_.keeps_going);
  }

  report::Report look_closely(const Schedule& schedule) {
    last_look_ = workers_[0]->run(detailed_order(schedule), options_.should_give_up);
    if (last_look_.ending == Ending::abandoned) return {};
    return report_on(last_look_, *workers_[0], subject_.finds_races, analysis_);
  }

  // For its notes and gaps.
  report::Report look_closely(const Trial& trial) {
    // To run up to a limit again would take long, and show nothing new.
    const bool is_too_long =
        is_unfinished(trial) && trial.ending >= Ending::step_limit && trial.ending <= Ending::thread_limit;
    Order order = detailed_order(trial.schedule);
    order.plan.tell_from = UINT32_MAX;
    if (is_too_long) order.schedule.rules.most_steps = std::min(trial.result.steps - 1, steps_for_a_look);
    Trial again = workers_[0]->run(order, options_.should_give_up);
    if (again.ending == Ending::abandoned) return {};
    if (is_too_long)
      std::tie(again.ending, again.schedule.rules, again.result.steps) =
          std::tuple(trial.ending, trial.schedule.rules, trial.result.steps);
    report::Report report = report_on(again, *workers_[0], subject_.finds_races, analysis_);
    std::erase_if(report.findings,
                  [](const report::Finding& finding) { return finding.severity == Severity::error; });
    if (is_unfinished(trial) && report.gaps.empty())
      report.gaps.emplace_back("a schedule did not come to its end");
    return report;
  }

  bool is_known(const report::Finding& finding) const {
    return std::ranges::any_of(report_.findings, [&](const report::Finding& other) {
      return other.fingerprint == finding.fingerprint && other.severity <= finding.severity;
    });
  }

  bool has_news(const report::Report& report) const {
    return std::ranges::any_of(report.findings, [&](const report::Finding& finding) {
      return finding.severity == Severity::error && !is_known(finding);
    });
  }

  // It may be suppressed, or a bug that is known under another name.
  void examine(const Trial& trial, const Symptom& symptom) {
    report::Report report = look_closely(trial.schedule);
    if (!has_news(report)) {
      const bool has_recurred =
          last_look_.ending == Ending::abandoned ||
          glance_at(last_look_, *workers_[0], subject_.finds_races).shows_rule_of(symptom);
      if (!has_recurred) {
        report.gaps.push_back(
            fmt::format("a schedule showed {}, but not when it was run again: the program depends on "
                        "something that explore does not control",
                        symptom.rule));
        if (++unrepeatable_ < most_variants) seen_[symptom.kind].erase(symptom.variant);
      }
      return merge(std::move(report), {});
    }
    progress_("shrinking the failing schedule", [] { return 0.0; });
    const auto fails = [&](const Trial& other) {
      return glance_at(other, *workers_[0], subject_.finds_races).shows(symptom);
    };
    // With the accesses that have just been seen to race as steps, the story can show both.
    Schedule start = trial.schedule;
    if (symptom.rule.starts_with("data-race") && add_points(start.points, trial.new_points)) {
      const Trial other = workers_[0]->run({start, {.is_loose = true}}, options_.should_give_up);
      start = other.ending != Ending::abandoned && fails(other) ? other.schedule : trial.schedule;
    }
    const Schedule simpler =
        shrink(*workers_[0], start, fails, !symptom.needs_accesses, options_.should_stop);
    if (report::Report better = look_closely(simpler); has_news(better))
      return merge(std::move(better), simpler);
    merge(std::move(report), trial.schedule);
  }

  // The report of the first error is the base, since the graph and the timeline are its.
  void merge(report::Report report, const std::optional<Schedule>& schedule) {
    std::erase_if(report.findings, [&](const report::Finding& finding) { return is_known(finding); });
    for (report::Finding& finding : report.findings) {
      if (finding.severity != Severity::error || !schedule) continue;
      const Path file = options_.folder /
                        fmt::format("{}-{}.schedule", finding.rule->kind(), finding.fingerprint.substr(0, 8));
      write_file(file, to_text(subject_, *schedule));
      finding.schedule = printable(file.native());
      finding.command = printable(replay_command(file, subject_.command));
    }
    if (report.threads != 0 &&
        (!std::exchange(has_base_, true) || (report_.count(Severity::error) == 0 && schedule)))
      std::swap(report, report_);
    std::ranges::move(report.findings, std::back_inserter(report_.findings));
    for (report::KnownFinding& known : report.known) {
      if (std::ranges::count(report_.known, known.fingerprint, &report::KnownFinding::fingerprint) == 0)
        report_.known.push_back(std::move(known));
    }
    report_.suppressed = std::max({report_.suppressed, report.suppressed, report_.known.size()});
    for (auto [all, more] :
         {std::pair(&report_.gaps, &report.gaps), std::pair(&report_.remarks, &report.remarks)}) {
      for (std::string& text : *more) {
        if (std::ranges::count(*all, text) == 0) all->push_back(std::move(text));
      }
    }
  }

  report::Report conclude() {
    // A prediction that has come true is one bug, not two.
    std::set<std::string> deadlocked;
    for (const report::Finding& finding : report_.findings) {
      if (finding.rule->kind() != "deadlock" || finding.severity != Severity::error) continue;
      for (const report::Object& object : finding.objects) deadlocked.insert(object.name);
    }
    std::set<std::string> errors;
    std::ranges::stable_sort(report_.findings, {}, &report::Finding::severity);
    std::erase_if(report_.findings, [&](const report::Finding& finding) {
      return !errors.insert(finding.fingerprint).second ||
             (finding.rule->kind() == "lock-order" &&
              std::ranges::any_of(finding.objects, [&](const report::Object& object) {
                return deadlocked.contains(object.name);
              }));
    });
    if (!has_base_ && report_.gaps.empty())
      report_.gaps.emplace_back("the search was stopped before its first schedule had ended");
    std::ranges::move(remarks_on(tally_.unruly()), std::back_inserter(report_.remarks));
    if (was_stopped_) report_.remarks.emplace_back("the search was stopped before its end");
    const std::string claim = search_.claim(tally_.schedules());
    const bool has_errors = report_.count(Severity::error) != 0;
    const uint64_t schedules = tally_.schedules();
    tally_.conclude(report_, !is_over_);
    report::Exploration& explored = report_.explored.value();
    explored.is_complete = search_.cover() != Search::Cover::some && report_.gaps.empty();
    explored.is_exhaustive = explored.is_complete && search_.cover() == Search::Cover::all;
    explored.claim = has_errors && is_over_ && !was_stopped_
                         ? fmt::format("the search stopped at schedule {}, which failed", schedules)
                     : report_.gaps.empty() ? claim
                                            : counted(schedules, "schedule") + " ran";
    return std::move(report_);
  }

  Options options_;
  Subject& subject_;
  Search& search_;
  AnalysisOptions analysis_;
  trace::Progress progress_;
  Tally tally_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::chrono::steady_clock::time_point started_;
  report::Report report_;
  Trial last_look_;
  std::map<std::string, std::set<uint64_t>> seen_;
  size_t notes_seen_ = 0;
  size_t unrepeatable_ = 0;
  bool has_base_ = false;
  bool runs_alone_ = false;
  bool is_over_ = false;
  bool was_stopped_ = false;
};

}  // namespace

report::Report explore(Options options, Search& search, const AnalysisOptions& analysis) {
  return Explorer(std::move(options), search, analysis).run();
}

std::string replay_command(const Path& schedule, const std::vector<std::string>& command) {
  std::vector<std::string> words{"unknot", "replay", schedule, "--"};
  words.insert(words.end(), command.begin(), command.end());
  return shell_command(words);
}

}  // namespace unknot::explore
