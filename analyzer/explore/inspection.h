// The two looks at a schedule's trace: a quick one at every schedule, and a full one at those that matter.
#pragma once

#include "analyzer/analysis.h"
#include "analyzer/explore/worker.h"

namespace unknot::explore {

// A finding before anything is named. A quick run has one frame of each stack, so two bugs may look alike.
struct Symptom {
  std::string_view rule;  // empty for a gap
  std::string kind;       // the rule and where it was broken
  uint64_t variant = 0;   // on what
  bool is_error = false;
  bool needs_accesses = false;  // it cannot show where threads are switched only at calls
};

struct Glance {
  std::vector<Symptom> symptoms;  // a gap is one too
  std::vector<schedule::Plan::Aim> aims;
  bool has_prediction = false;  // that `run` would call an error

  bool shows_rule_of(const Symptom& symptom) const {
    return std::ranges::count(symptoms, symptom.rule, &Symptom::rule) != 0;
  }
  bool shows(const Symptom& symptom) const {
    return std::ranges::count(symptoms, symptom.kind, &Symptom::kind) != 0;
  }
};

Glance glance_at(const Trial& trial, const Worker& worker, bool finds_races);

// Enough to call it starvation. While a schedule is shrunk, fewer will do.
constexpr uint32_t siege_rounds = 20000;

// Follows the schedule exactly, with whole stacks, and tells its last steps in the trace.
Order detailed_order(const Schedule& schedule);

// For the trial of such an order. Each error has a story; with none, the report has one if `tells_anyway`.
report::Report report_on(const Trial& trial, const Worker& worker, bool finds_races, AnalysisOptions options,
                         bool tells_anyway = false);

}  // namespace unknot::explore
