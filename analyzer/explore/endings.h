// Turns the way in which a controlled schedule ended into findings and gaps.
#pragma once

#include "analyzer/detect/detector.h"
#include "analyzer/explore/worker.h"
#include "analyzer/trace/recording.h"

namespace unknot::explore {

// Before the detectors run, with the whole trace read: says which processes are stuck.
void sight_processes(const Trial& trial, trace::Recording& recording);

// After they have. It leaves no error that the schedule did not show.
void amend(const Trial& trial, bool finds_races, trace::Recording& recording, const model::Model& model,
           detect::Output& output);

// Whether the schedule was cut short, or could not be judged.
bool is_unfinished(const Trial& trial);

// What could not be controlled, in words.
std::vector<std::string> remarks_on(format::Set<schedule::Unruly> unruly);

}  // namespace unknot::explore
