#include "analyzer/cli/grade.h"

#include <sched.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include "analyzer/base/text.h"
#include "analyzer/cli/grade_progress.h"
#include "analyzer/cli/reporter.h"
#include "analyzer/grade/autograder.h"
#include "analyzer/grade/grader.h"
#include "analyzer/grade/output/formats.h"
#include "analyzer/grade/sandbox/child.h"
#include "analyzer/grade/slurm.h"

namespace unknot::cli {
namespace {

namespace fs = std::filesystem;
using namespace unknot::grade;

constexpr size_t students_a_shard = 25;
constexpr size_t most_default_shards = 100;
constexpr size_t default_cores_a_shard = 2;

std::optional<Shard> parse_shard(const std::string& text) {
  if (text.empty()) return std::nullopt;
  const Words part = Pattern(R"(^(\d{1,5})/(\d{1,5})$)").find_in(text);
  const Shard shard = part.empty() ? Shard{0, 0} : Shard{std::stoul(part[1]), std::stoul(part[2])};
  if (shard.number < 1 || shard.number > shard.count)
    throw Error("--shard takes K/N with K from 1 to N, not '{}'", text);
  return shard;
}

size_t usable_cores() {
  cpu_set_t cores{};
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores)
                                                         : std::max(1U, std::thread::hardware_concurrency());
}

// Calls `work` with each number below `count`. After an exception no more are begun, and it is thrown here.
void in_parallel(size_t count, size_t threads, const std::function<void(size_t)>& work) {
  std::atomic<size_t> next = 0;
  std::vector<std::exception_ptr> failures(std::min(threads, count));
  std::vector<std::jthread> workers;
  workers.reserve(failures.size());
  for (std::exception_ptr& failure : failures) {
    workers.emplace_back([&] {
      try {
        for (size_t i = 0; (i = next++) < count;) work(i);
      } catch (...) {
        failure = std::current_exception();
        next = count;
      }
    });
  }
  workers.clear();
  for (const std::exception_ptr& failure : failures)
    if (failure) std::rethrow_exception(failure);
}

void print(const std::string& text) {
  write_all(Descriptor(dup(STDOUT_FILENO)), text, "the standard output");
}

class Grading {
 public:
  explicit Grading(const GradeOptions& options)
      : options_(options), rubric_(read_rubric(options.rubric)), shard_(parse_shard(options.shard)) {
    if (!options.reference.empty()) rubric_.reference = fs::absolute(options.reference);
  }

  int check() const {
    const TemporaryFolder folder;
    const Store store(folder.path(), std::nullopt);
    try_reference(Grader(rubric_, store, sandbox_options(), Grader::Reuse::nothing), store);
    say(fmt::format("the rubric is in order: {} for {} points{}", counted(rubric_.tests.size(), "test"),
                    points_text(rubric_.max_score()),
                    rubric_.reference.empty() ? "; it names no reference solution" : ""));
    return 0;
  }

  int write_autograder() const {
    if (!lowercase(options_.autograder).ends_with(".zip"))
      throw Error("the autograder's name must end in .zip");
    write_file(options_.autograder, pack(autograder_for(rubric_), Packing::zip));
    say(fmt::format("wrote {}; upload it to Gradescope, for an assignment of {} points", options_.autograder,
                    points_text(rubric_.max_score())));
    return 0;
  }

  int grade_all() const {
    const bool is_for_one = options_.prints_autolab || !options_.gradescope_results.empty();
    if (!options_.gradescope_results.empty()) check_writable(options_.gradescope_results);
    if (std::error_code error; fs::equivalent(options_.output, options_.submissions, error))
      throw Error("the grades need a folder of their own, apart from the submissions");
    const Grouping grouping = options_.is_one || is_for_one ? Grouping::one
                              : options_.is_class           ? Grouping::many
                                                            : Grouping::guess;
    const Course course(options_.submissions, grouping, rubric_.submission_size, not_submitted());
    const size_t count = course.submissions().size();
    say(fmt::format("{} is taken as {}{}", options_.submissions, course.description(),
                    count > 1 ? fmt::format(", with {} submissions", count) : ""));
    for (const std::string& warning : course.warnings()) say(warning);
    if (options_.uses_slurm) return submit(count);

    const Store store(options_.output, shard_);
    const Grader grader(rubric_, store, sandbox_options(),
                        options_.merged_shards != 0 ? Grader::Reuse::only
                        : options_.regrades         ? Grader::Reuse::nothing
                                                    : Grader::Reuse::what_is_current);
    if (options_.merged_shards == 0) try_reference(grader, store);
    const std::vector<Grade> grades = grade_course(course, grader);
    if (shard_) {
      say(fmt::format(
          "shard {} is done; after the last, run the same command with --merge {} in place of --shard",
          options_.shard, shard_->count));
    } else {
      deliver(grades, store);
    }
    const auto unfinished = std::ranges::count_if(
        grades, [](const Grade& one) { return std::ranges::any_of(one.tests, &TestResult::is_provisional); });
    if (unfinished == 0) return 0;
    say(fmt::format("{} could not be graded to the end; grade again to retry",
                    counted(unfinished, "submission")));
    return status::failed;
  }

 private:
  // What is no student's, and must not be seen by one.
  std::vector<Path> instructors_paths() const {
    std::vector<Path> paths{rubric_.path};
    for (const Path& path : {rubric_.reference, Path(options_.output)})
      if (!path.empty()) paths.push_back(path);
    for (const std::string& name : rubric_.named_paths) paths.push_back(rubric_.path.parent_path() / name);
    std::erase_if(paths, [](const Path& path) { return !exists(path); });
    for (Path& path : paths) path = fs::canonical(path);
    return paths;
  }

  // The reference may be one of the class, unless the rubric itself lies among the submissions.
  std::vector<Path> not_submitted() const {
    std::vector<Path> paths = instructors_paths();
    const Path submissions = fs::weakly_canonical(fs::absolute(options_.submissions));
    if (!rubric_.reference.empty() && !lies_below(paths[0], submissions))
      std::erase(paths, fs::weakly_canonical(rubric_.reference));
    return paths;
  }

  Sandbox::Options sandbox_options() const {
    Sandbox::Options sandbox{!options_.lacks_sandbox, rubric_.visible, instructors_paths(),
                             rubric_.environment};
    if (!options_.submissions.empty()) sandbox.secret.push_back(fs::canonical(options_.submissions));
    return sandbox;
  }

  void try_reference(const Grader& grader, const Store& store) const {
    if (rubric_.reference.empty() || options_.skips_reference) return;
    const Course solution(rubric_.reference, Grouping::one, rubric_.submission_size);
    // Each shard has its own, as each runs on a machine of its own.
    const std::string folder = shard_ ? fmt::format("reference/shard-{}", shard_->number) : "reference";
    const Grade grade = grader.grade(solution, solution.submissions()[0], folder).grade;
    if (status_of(grade, rubric_) == Status::passed) return say("the reference solution passes");
    std::fputs((to_feedback(grade, rubric_, store.folder(), Schedules::as_files) + '\n').c_str(), stderr);
    throw Error("the reference solution {} does not pass, so nobody was graded", rubric_.reference.string());
  }

  std::string line_for(const Grade& grade) const {
    if (status_of(grade, rubric_) == Status::needs_review) return grade.student.id + ": needs review";
    return fmt::format("{}: {} of {}", grade.student.id, points_text(score_of(grade, rubric_)),
                       points_text(rubric_.max_score()));
  }

  std::vector<Grade> grade_course(const Course& course, const Grader& grader) const {
    std::vector<const Submission*> chosen;
    for (size_t i = 0; i < course.submissions().size(); ++i)
      if (!shard_ || Shard::of(i, shard_->count) == *shard_) chosen.push_back(&course.submissions()[i]);
    std::vector<Grader::Graded> graded(chosen.size());
    {
      GradeProgress progress(chosen.size());
      in_parallel(chosen.size(), options_.jobs != 0 ? options_.jobs : usable_cores(), [&](size_t i) {
        throw_if_interrupted();
        graded[i] = grader.grade(course, *chosen[i], Store::folder_for(chosen[i]->student.id));
        progress.advance(graded[i].tests_run == 0 ? "" : line_for(graded[i].grade));
      });
    }
    if (options_.merged_shards != 0) {
      check_shards(graded);
    } else if (const auto kept = std::ranges::count(graded, 0, &Grader::Graded::tests_run); kept != 0) {
      say(fmt::format("{} of {} had not changed, and kept their results", kept,
                      counted(graded.size(), "submission")));
    }
    std::vector<Grade> grades;
    grades.reserve(graded.size());
    for (Grader::Graded& one : graded) grades.push_back(std::move(one.grade));
    return grades;
  }

  void check_shards(const std::vector<Grader::Graded>& graded) const {
    std::set<size_t> numbers;
    Words students;
    for (size_t i = 0; i < graded.size(); ++i) {
      if (graded[i].is_complete) continue;
      numbers.insert(Shard::of(i, options_.merged_shards).number);
      students.push_back(graded[i].grade.student.id);
    }
    if (students.empty()) return;
    Words shards;
    for (const size_t number : numbers)
      shards.push_back(fmt::format("{}/{}", number, options_.merged_shards));
    throw Error(
        "missing: {} {}. There are no results for {} by this rubric and this unknot, so no grades were "
        "written",
        shards.size() == 1 ? "shard" : "shards", listed(shards, 20), listed(students));
  }

  void deliver(const std::vector<Grade>& grades, const Store& store) const {
    write_class_files(grades, rubric_, store.folder());
    if (!options_.gradescope_results.empty())
      write_file(options_.gradescope_results, to_gradescope(grades[0], rubric_, store.folder()));
    if (options_.prints_autolab)
      return print(to_feedback(grades[0], rubric_, store.folder(), Schedules::in_the_text) + '\n' +
                   to_autolab(grades[0], rubric_));
    print(grades.size() == 1 ? to_feedback(grades[0], rubric_, store.folder(), Schedules::as_files)
                             : to_summary(grades, rubric_));
    say(fmt::format(
        "the grades are in {}, and the feedback is in {}", (Path(options_.output) / "grades.csv").string(),
        (Path(options_.output) / (grades.size() == 1 ? grades[0].folder : "students") / "").string()));
  }

  int submit(size_t students) const {
    // The lock must be free again before the first shard starts.
    const Path output = Store(options_.output, std::nullopt).folder();
    Words command{fs::canonical("/proc/self/exe"),    "grade", rubric_.path,
                  fs::absolute(options_.submissions), "-o",    output};
    if (!options_.reference.empty()) command.insert(command.end(), {"--reference", rubric_.reference});
    for (const auto& [flag, is_set] : {std::pair{"--one", options_.is_one},
                                       {"--class", options_.is_class},
                                       {"--no-sandbox", options_.lacks_sandbox},
                                       {"--no-reference", options_.skips_reference}})
      if (is_set) command.emplace_back(flag);
    const size_t wanted = options_.slurm_shards != 0
                              ? options_.slurm_shards
                              : std::min((students - 1) / students_a_shard + 1, most_default_shards);
    const size_t shards = std::min(wanted, students);
    const SlurmJobs jobs = submit_to_slurm({command, options_.regrades, shards,
                                            options_.jobs != 0 ? options_.jobs : default_cores_a_shard,
                                            options_.sbatch_options, output / "slurm"});
    say(fmt::format("submitted {} as job {}, and the merge as job {}; its summary will be in {}",
                    counted(shards, "shard"), jobs.array, jobs.merge,
                    (Path(options_.output) / "slurm/merge.log").string()));
    return 0;
  }

  const GradeOptions& options_;
  Rubric rubric_;
  std::optional<Shard> shard_;
};

int write_rubric(const Path& path) {
  if (exists(symlink_status(path))) throw Error("{} is there already; name another file", path.string());
  write_file(path, starter_rubric);
  say(fmt::format("wrote {0}; edit it, then type: unknot grade {0} SUBMISSIONS -o graded",
                  shell_command({path})));
  return 0;
}

}  // namespace

int grade(const GradeOptions& options) try {
  const bool grades = !options.writes_rubric && !options.checks_rubric && options.autograder.empty();
  if (!grades && !(options.submissions.empty() && options.output.empty()))
    throw Error("--init, --check and --autograder take only the rubric");
  if (options.writes_rubric) return write_rubric(options.rubric.empty() ? "rubric.toml" : options.rubric);
  if (options.rubric.empty() || (grades && (options.submissions.empty() || options.output.empty())))
    throw Error("type: unknot grade RUBRIC SUBMISSIONS -o FOLDER. To start a rubric: unknot grade --init");
  const Grading grading(options);
  catch_interruptions();
  return grades ? grading.grade_all() : options.checks_rubric ? grading.check() : grading.write_autograder();
} catch (const Interrupted& interruption) {
  say("interrupted; the same command goes on where this one stopped");
  return 128 + interruption.signal;
}

}  // namespace unknot::cli
