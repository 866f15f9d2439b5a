// What all the schedules of a search add up to, besides their findings.
#pragma once

#include <map>

#include "analyzer/explore/worker.h"
#include "analyzer/report/report.h"

namespace unknot::explore {

class Tally {
 public:
  // With a folder, it keeps each distinct outcome there.
  Tally(const Subject& subject, const schedule::Rules& rules, std::optional<Path> outcomes_folder);

  void add(const Trial& trial);
  uint64_t schedules() const { return explored_.schedules; }
  format::Set<schedule::Unruly> unruly() const { return unruly_; }

  // Fills in `report.explored`, but for the claim. `is_complete` unless an error or the user cut the search
  // short.
  void conclude(report::Report& report, bool is_complete);

 private:
  void add_outcome(const Trial& trial, const Path& folder);
  void judge_requirements(report::Report& report, bool is_complete);

  const Subject& subject_;
  schedule::Rules rules_;
  std::optional<Path> outcomes_folder_;
  report::Exploration explored_;
  std::vector<report::Outcome> outcomes_;
  std::map<std::tuple<std::string_view, int, uint64_t>, size_t> outcome_places_;
  format::Set<schedule::Family> called_;
  format::Set<schedule::Unruly> unruly_;
  bool has_marks_ = false;
  bool has_entries_ = false;
};

// As report::Outcome has it.
std::string_view name_of_ending(const Trial& trial);

}  // namespace unknot::explore
