// Where students' code is built and run.
#pragma once

#include "analyzer/grade/sandbox/job.h"

namespace unknot::grade {

// unknot itself, as a job gets it: "unknot" and "libunknot.so".
Tree own_programs();

// "unknot/check.h" and the rest; empty if they are not installed.
Tree own_headers();

class Sandbox {
 public:
  struct Options {
    bool isolates = true;         // with bubblewrap; the limits hold either way
    std::vector<Path> visible{};  // besides the system
    std::vector<Path> secret{};   // covered up if they lie in what is visible
    std::map<std::string, std::string> environment{};
  };

  // Tries a job, and throws if that cannot be run.
  explicit Sandbox(Options options);

  // Throws if the fault is not the job's. Many threads may call this at once.
  JobResult run(const Job& job) const;

 private:
  Words bubblewrap_command(const Limits& limits) const;

  Options options_;
  Tree programs_ = own_programs();
  Path bubblewrap_;
  std::string bubblewrap_help_;
  std::optional<TemporaryFolder> program_folder_;  // without bubblewrap
};

}  // namespace unknot::grade
