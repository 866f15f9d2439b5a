#include "analyzer/grade/rubric/rubric.h"

namespace unknot::grade {

const std::string_view starter_rubric = R"(# Grade with:  unknot grade rubric.toml SUBMISSIONS -o graded
# Paths start at this file's folder. unknot's docs/grading.md has every key.
schema = 1
name = "Assignment 1"

# A shell command, run in a copy of each submission. Keep -g, or the feedback has no source lines.
build = "cc -g -pthread *.c -o prog"

# Your own files, laid over each submission.
# files = ["driver.c", "buffer.h"]

# Your solution. Nobody is graded unless it passes every test.
# reference = "solution"

# Any key of a test may also stand up here, as the default for all tests.

[[test]]
name = "two threads"
run = "./prog 2"
points = 10

# What the program reads, and what it must print and return in every schedule.
# stdin = "4\n"                     # or stdin_file = "input.txt"
# stdout = "sum=4950\n"             # or stdout_file = "expected.txt"
# stdout_matches = '^sum=\d+$'      # a regular expression
# check = "python3 check.py"        # reads the output; passes with status 0
# exit_status = 0                   # or "any"

# Which of thread, mutex, cond, sem, rwlock, barrier and spin the program must and must not call.
# Without the first line, a program that starts no thread passes.
requires = ["thread"]
# bans = ["sem"]

# Every kind of error fails the test, unless you list those that do. Some may keep a share of the points.
# forbid = ["deadlock", "missing-signal", "data-race", "crash"]
# credit = { data-race = 0.5 }

# How the schedules are searched.
# schedules = 1000
# endless = true                    # the program never ends by design
# ordered_sleeps = true             # it may rely on the lengths of its sleeps
# exhaustive = true                 # every schedule; for small programs
# preemptions = 2                   # with exhaustive: only those with so many forced switches
# memory_model = "tso"              # with x86's store buffers
# critical_section = true           # the driver marks one with <unknot/check.h>

# Limits, for the whole test.
# timeout = 120                     # seconds
# memory = "1G"
)";

}  // namespace unknot::grade
