// The program that we start, with all its descendants.
#pragma once

#include <chrono>
#include <csignal>
#include <map>
#include <vector>

#include "analyzer/base/error.h"
#include "analyzer/base/files.h"

namespace unknot::launch {

using Variables = std::map<std::string, std::string>;

class CannotRun : public Error {
 public:
  CannotRun(const std::string& program, int error);
  int status;  // as a shell would give
};

class Program {
 public:
  // It keeps our descriptors, process group and signal settings, and gets `variables` besides our own.
  Program(const std::vector<std::string>& command, const Variables& variables);
  ~Program();
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;

  struct Interruption {
    int signal;
    bool is_from_terminal;  // then the program has had it too
  };

  // Returns early when a process ends or a signal comes. Signals are passed on, and returned if they ask for
  // an end.
  std::optional<Interruption> wait(std::chrono::milliseconds longest);

  pid_t pid() const { return pid_; }

  // Of the first process, once it has ended: its exit status, or 128 plus its signal.
  std::optional<int> status() const { return status_; }
  int fatal_signal() const { return fatal_signal_; }

  // Orphans are handed to us, so this is exact.
  bool has_processes() const { return has_processes_; }
  static std::vector<pid_t> processes();

  void kill_all();

  // Whatever still runs is left to itself.
  void let_go() { has_processes_ = false; }

 private:
  void reap();

  sigset_t mask_before_{};
  Descriptor signals_;
  pid_t pid_ = 0;
  std::optional<int> status_;
  int fatal_signal_ = 0;
  bool has_processes_ = true;
};

}  // namespace unknot::launch
