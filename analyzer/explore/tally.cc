#include "analyzer/explore/tally.h"

#include "analyzer/base/text.h"

namespace unknot::explore {

using schedule::Family;

std::string_view name_of_ending(const Trial& trial) {
  switch (trial.ending) {
    case Ending::exited: return "exited";
    case Ending::step_limit: return trial.schedule.rules.is_endless ? "endless" : "step-limit";
    case Ending::output_limit: return "output-limit";
    case Ending::time_limit: return "time-limit";
    default: return trial.ending <= Ending::starved ? "error" : "stalled";
  }
}

Tally::Tally(const Subject& subject, const schedule::Rules& rules, std::optional<Path> outcomes_folder)
    : subject_(subject), rules_(rules), outcomes_folder_(std::move(outcomes_folder)) {}

void Tally::add(const Trial& trial) {
  ++explored_.schedules;
  called_ = called_ | trial.result.called;
  unruly_ = unruly_ | trial.result.unruly;
  has_marks_ |= trial.result.has_marks;
  has_entries_ |= trial.result.entries != 0;
  explored_.most_overtakings = std::max<uint64_t>(explored_.most_overtakings, trial.result.most_overtakings);
  if (outcomes_folder_ && trial.ending != Ending::redundant) add_outcome(trial, *outcomes_folder_);
}

void Tally::add_outcome(const Trial& trial, const Path& folder) {
  const std::string_view ending = name_of_ending(trial);
  const auto [known, is_new] =
      outcome_places_.try_emplace({ending, trial.status(), stable_hash(trial.output)}, outcomes_.size());
  if (is_new) {
    const std::string stem = folder / fmt::format("outcome-{}", outcomes_.size() + 1);
    outcomes_.push_back({ending, trial.status(), 0, printable(stem + ".out"), printable(stem + ".schedule")});
    write_file(stem + ".out", trial.output);
    write_file(stem + ".schedule", to_text(subject_, trial.schedule));
  }
  ++outcomes_[known->second].count;
}

void Tally::judge_requirements(report::Report& report, bool is_complete) {
  const auto judge = [&](std::string_view name, std::initializer_list<std::string_view> kinds,
                         std::string if_held, std::string_view why_not = {}) {
    const auto broken = std::ranges::find_if(report.findings, [&](const report::Finding& finding) {
      return finding.severity == report::Severity::error &&
             std::ranges::count(kinds, finding.rule->kind()) != 0;
    });
    if (!is_complete) why_not = "the search stopped early; --keep-going goes on after an error";
    if (!has_entries_) why_not = "no thread ever entered";
    explored_.requirements.push_back(
        broken != report.findings.end() ? report::Requirement{name, "broken", broken->message}
        : why_not.empty()               ? report::Requirement{name, "held", std::move(if_held)}
                                        : report::Requirement{name, "not judged", std::string(why_not)});
  };
  const std::string overtaking =
      fmt::format("a waiting thread was overtaken at most {}", counted(explored_.most_overtakings, "time"));
  judge("mutual exclusion", {"mutual-exclusion"}, "no two threads were inside at once");
  judge("progress", {"livelock", "deadlock", "missing-signal"}, "a thread that asked could always get in");
  judge("bounded waiting", {"starvation"}, overtaking,
        rules_.is_endless ? "" : overtaking + "; a bound shows only in endless loops, with --endless");
  report.checked.emplace_back("mutual-exclusion");
}

void Tally::conclude(report::Report& report, bool is_complete) {
  constexpr std::array families =
      std::to_array<std::pair<Family, std::string_view>>({{Family::thread, "thread"},
                                                          {Family::mutex, "mutex"},
                                                          {Family::cond, "cond"},
                                                          {Family::sem, "sem"},
                                                          {Family::rwlock, "rwlock"},
                                                          {Family::barrier, "barrier"},
                                                          {Family::spin, "spin"}});
  for (const auto& [family, name] : families) {
    if (called_.has(family)) explored_.called.push_back(name);
  }
  if (has_marks_) judge_requirements(report, is_complete);
  if (rules_.is_endless && !rules_.obeys_priorities && !report.checked.empty())
    report.checked.emplace_back("starvation");
  if (outcomes_folder_) explored_.outcomes = std::move(outcomes_);
  report.explored = std::move(explored_);
}

}  // namespace unknot::explore
