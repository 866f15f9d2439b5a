// How a test is put to unknot inside the sandbox.
#pragma once

#include "analyzer/grade/judge/evidence.h"

namespace unknot::grade {

// Among a job's results.
inline constexpr const char* report_file = "report.json";
inline constexpr const char* shrunk_file = "shrunk.schedule";

// Under `explore`, or in real time under `run`.
Job test_job(const Test& test, const Tree& built);

// Shrinks a schedule and tells its story.
Job replay_job(const Test& test, const Tree& built, const std::string& schedule);

// The one run of a test in real time, in the terms of `explore`.
Evidence::Outcome real_time_outcome(const Test& test, const JobResult& result, std::optional<int> status);

// The name among a job's results of a file that its report names.
std::string result_name(std::string_view path);

}  // namespace unknot::grade
