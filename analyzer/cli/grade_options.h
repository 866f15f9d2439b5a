// The command line of `unknot grade`. In a header, so that only main.cc has to compile CLI11.
#pragma once

#include <CLI/CLI.hpp>

#include "analyzer/cli/grade.h"

namespace unknot::cli {

inline CLI::App* add_grade_command(CLI::App& app, GradeOptions& options) {
  CLI::App* command = app.add_subcommand("grade", "Grade a class, or one submission, by a rubric");
  const auto add_text = [&](const char* name, std::string& value, const char* type, const char* description) {
    return command->add_option(name, value, description)->type_name(type);
  };
  const auto add_count = [&](const char* name, size_t& value, const char* description) {
    return command->add_option(name, value, description)
        ->type_name("N")
        ->check(CLI::Range(1, 10000).description(""));
  };
  add_text("RUBRIC", options.rubric, "", "A TOML file; --init writes one");
  add_text("SUBMISSIONS", options.submissions, "",
           "A folder for each student, a download from Canvas, Moodle or Gradescope, or one submission");
  add_text("-o,--output", options.output, "FOLDER",
           "For grades and feedback; name it again to resume or regrade");
  add_count("-j,--jobs", options.jobs, "Students at a time (default: one for each core)");
  CLI::Option* reference =
      add_text("--reference", options.reference, "PATH", "A solution that must pass first");
  command->add_flag("--no-reference", options.skips_reference, "Do not try the rubric's solution")
      ->excludes(reference);
  CLI::Option* one = command->add_flag("--one", options.is_one, "SUBMISSIONS is one submission");
  command->add_flag("--class", options.is_class, "Each folder, archive or source file in it is a student's")
      ->excludes(one);
  CLI::Option* regrade =
      command->add_flag("--regrade", options.regrades, "Run every test again, changed or not");
  command->add_flag("--no-sandbox", options.lacks_sandbox,
                    "Run students' code without bubblewrap, unconfined");
  CLI::Option* shard =
      add_text("--shard", options.shard, "K/N", "Grade only the Kth of N parts of the class");
  CLI::Option* merge =
      add_count("--merge", options.merged_shards, "Write the grades once all N shards have ended");
  merge->excludes(shard, regrade);
  CLI::Option* slurm =
      command->add_flag("--slurm", options.uses_slurm, "Submit the shards and the merge to Slurm");
  slurm->excludes(shard, merge);
  add_count("--shards", options.slurm_shards, "For Slurm (default: one for every 25 students)")->needs(slurm);
  command
      ->add_option("--sbatch", options.sbatch_options, "Passed on, as in --sbatch=--time=30; may be repeated")
      ->type_name("OPTION")
      ->allow_extra_args(false)
      ->needs(slurm);
  add_text("--gradescope", options.gradescope_results, "FILE",
           "For one submission: write Gradescope's results.json")
      ->excludes(shard, slurm);
  command->add_flag("--autolab", options.prints_autolab, "For one submission: end with Autolab's score line")
      ->excludes(shard, slurm);
  CLI::Option* init =
      command->add_flag("--init", options.writes_rubric, "Write a commented rubric (default rubric.toml)");
  CLI::Option* check =
      command->add_flag("--check", options.checks_rubric, "Only try the rubric and its reference solution");
  check->excludes(init);
  add_text("--autograder", options.autograder, "ZIP", "Only write an autograder for Gradescope")
      ->excludes(init, check);
  command->footer(
      "Exit status: 0 when every student has a result, even one that needs review; 125 if unknot could not "
      "do\n"
      "its job. After Ctrl-C or a crash, the same command goes on where it stopped.");
  return command;
}

}  // namespace unknot::cli
