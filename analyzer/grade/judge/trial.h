// Runs one test on a built submission, and judges it.
#pragma once

#include "analyzer/grade/results.h"
#include "analyzer/grade/sandbox/sandbox.h"

namespace unknot::grade {

// Throws if the sandbox fails.
Verdict try_test(const Test& test, const Tree& built, const Sandbox& sandbox);

// For a shell, in the folder of the built submission.
std::string replay_command(const Test& test, const std::string& schedule);

}  // namespace unknot::grade
