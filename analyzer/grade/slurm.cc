#include "analyzer/grade/slurm.h"

#include "analyzer/base/text.h"
#include "analyzer/grade/pattern.h"
#include "analyzer/grade/sandbox/child.h"
#include "analyzer/launch/preload.h"

namespace unknot::grade {
namespace {

// Slurm expands "%" in the whole path, even in the part that comes from the working folder.
std::string log_option(const SlurmPlan& plan, std::string_view name) {
  std::string option = "--output=";
  for (const char letter : plan.folder.native()) option.append(letter == '%' ? 2 : 1, letter);
  return joined(option, name);
}

// Returns the job's number. The user's options come after `defaults`, and so override them, but not `fixed`.
std::string submit(const SlurmPlan& plan, const std::string& name, const std::string& arguments,
                   const Words& defaults, const Words& fixed) {
  const Path sbatch = launch::on_path("sbatch");
  if (!sbatch.has_parent_path()) throw Error("--slurm needs sbatch, which is not on the PATH");
  const Path script = plan.folder / (name + ".sh");
  write_file(script, fmt::format("#!/bin/sh\nexec {} {}\n", shell_command(plan.command), arguments));
  Words command{sbatch, "--parsable", "--job-name=unknot-" + name, "--chdir=" + plan.folder.string()};
  for (const Words* words : {&defaults, &plan.sbatch_options, &fixed})
    command.insert(command.end(), words->begin(), words->end());
  command.push_back(script);
  const ChildResult result = run_child({.command = command, .patience = Seconds(300)});
  const Words number = Pattern(R"((?m)^(\d+)(;.*)?$)").find_in(result.output);
  if (result.status != 0 || number.empty())
    throw Error("sbatch did not take {}: {}", script.string(), trimmed(result.errors));
  return number[1];
}

}  // namespace

SlurmJobs submit_to_slurm(const SlurmPlan& plan) {
  if (plan.folder.native().find('\\') != std::string::npos)
    throw Error("Slurm cannot write logs to a path with a backslash in it");
  std::filesystem::create_directories(plan.folder);
  SlurmJobs jobs;
  jobs.array =
      submit(plan, "shard",
             fmt::format(R"(--shard "$SLURM_ARRAY_TASK_ID/{}" --jobs "${{SLURM_CPUS_PER_TASK:-1}}"{})",
                         plan.shards, plan.regrades ? " --regrade" : ""),
             {fmt::format("--cpus-per-task={}", plan.cores)},
             {fmt::format("--array=1-{}", plan.shards), log_option(plan, "shard-%a.log")});
  try {
    // After any ending, so that a shard which failed is reported, and does not leave the merge waiting for
    // ever.
    jobs.merge = submit(plan, "merge", fmt::format("--merge {}", plan.shards), {},
                        {"--dependency=afterany:" + jobs.array, log_option(plan, "merge.log")});
  } catch (const Error& error) {
    throw Error("{}. The shards run as job {}; when they have ended, run that script with sh", error.what(),
                jobs.array);
  }
  return jobs;
}

}  // namespace unknot::grade
