// What the kernel says of the program's threads, through /proc.
#pragma once

#include <sys/types.h>

#include <array>
#include <cstdint>

namespace unknot::schedule::tasks {

enum class State : uint8_t { active, asleep, traced, gone };
State state_of(pid_t pid, pid_t tid);

// In hundredths of a second.
uint64_t processor_time(pid_t pid, pid_t tid);

// The system call in which a thread sleeps. Its number is -1 if that cannot be seen.
struct Call {
  long number = -1;
  std::array<uint64_t, 4> arguments{};
};
Call call_of(pid_t pid, pid_t tid);

// Counts a first thread that has ended before the others.
size_t count(pid_t pid);

// Whether the process has a handler for a signal that a user or another process might send.
bool has_handler(pid_t pid);

// Of one thread. The rest of the array is zero.
std::array<pid_t, 64> children_of(pid_t pid, pid_t tid);

// For a few microseconds, so that another thread can use the processor.
void rest();

}  // namespace unknot::schedule::tasks
