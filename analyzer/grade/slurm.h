// Hands the grading of a class to Slurm: an array with a task for each shard, and the merge after it.
#pragma once

#include "analyzer/grade/command.h"
#include "analyzer/grade/tree.h"

namespace unknot::grade {

struct SlurmPlan {
  Words command;  // `unknot grade ...`, with absolute paths, which every node must see
  bool regrades;
  size_t shards;
  size_t cores;  // for each shard
  Words sbatch_options;
  Path folder;  // for the scripts and their logs
};

struct SlurmJobs {
  std::string array;
  std::string merge;
};

SlurmJobs submit_to_slurm(const SlurmPlan& plan);

}  // namespace unknot::grade
