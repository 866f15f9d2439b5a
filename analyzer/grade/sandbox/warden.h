// The first process of a sandbox: `unknot grade-warden`. It unpacks a job, runs it, enforces its limits and
// packs the result.
//
// Files cross the wall only as archives on two descriptors, so no folder of the machine is writable inside.
// As process 1 of its namespace the warden cannot be signalled by the job, and it forbids being traced.
#pragma once

#include "analyzer/grade/sandbox/job.h"

namespace unknot::grade {

inline constexpr const char* warden_command = "grade-warden";
inline constexpr int warden_input = 3;
inline constexpr int warden_output = 4;

// The job's files, with its settings among them.
std::string pack_job(const Job& job);
JobResult unpack_result(const Descriptor& archive);

// By the clock on the wall.
Seconds longest_wait_for(const Limits& limits);

// The warden's main function.
int serve_as_warden();

}  // namespace unknot::grade
