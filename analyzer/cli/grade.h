// `unknot grade`.
#pragma once

#include <string>
#include <vector>

namespace unknot::cli {

// Text is empty, and numbers are zero, where not given.
struct GradeOptions {
  std::string rubric;
  std::string submissions;
  std::string output;
  std::string reference;
  size_t jobs = 0;
  bool is_one = false;
  bool is_class = false;
  bool lacks_sandbox = false;
  bool skips_reference = false;
  bool regrades = false;

  std::string shard;
  size_t merged_shards = 0;
  bool uses_slurm = false;
  size_t slurm_shards = 0;
  std::vector<std::string> sbatch_options;

  std::string gradescope_results;
  bool prints_autolab = false;

  // Instead of grading.
  bool writes_rubric = false;
  bool checks_rubric = false;
  std::string autograder;
};

int grade(const GradeOptions& options);

}  // namespace unknot::cli
