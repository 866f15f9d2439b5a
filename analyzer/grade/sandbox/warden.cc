#include "analyzer/grade/sandbox/warden.h"

#include <fcntl.h>
#include <malloc.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/statfs.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>

#include "analyzer/grade/archive.h"
#include "analyzer/grade/sandbox/meter.h"
#include "analyzer/launch/proc.h"

namespace unknot::grade {
namespace {

namespace fs = std::filesystem;
using Clock = std::chrono::steady_clock;

constexpr Seconds time_to_sum_up{10};
constexpr uint64_t own_threads = 8;  // of the warden, unknot and a shell
constexpr uint64_t most_files = 100'000;
// The kernel refuses a process beyond the limit, and a program may cope with that. One that spends so much of
// its time at the limit does not.
constexpr Seconds most_time_at_limit{0.25};

// Both ends are the same executable, so these travel as their bytes.
struct Settings {
  Limits limits;
  bool returns_work;
  bool may_sum_up;
};
struct Ending {
  Stop stop;
  int status;
};

template <typename Value>
File file_of(const Value& value) {
  return {std::string(reinterpret_cast<const char*>(&value), sizeof value)};
}

template <typename Value>
Value value_of(const std::string& bytes) {
  if (bytes.size() != sizeof(Value)) throw Error("a message from or to the sandbox is damaged");
  Value value{};
  std::memcpy(&value, bytes.data(), sizeof value);
  return value;
}

bool is_sandboxed() { return getpid() == 1; }

// Before Linux 5.14, and outside a user namespace, the limit counts all of the user's threads.
uint64_t threads_counted_besides() {
  utsname system{};
  int major = 0;
  int minor = 0;
  uname(&system);
  std::sscanf(system.release, "%d.%d", &major, &minor);
  if (is_sandboxed() && std::pair(major, minor) >= std::pair(5, 14)) return 0;
  constexpr uint64_t room_for_other_jobs = 4096;
  const std::string load = read_file("/proc/loadavg").value_or("");
  return std::strtoull(load.c_str() + (load.find('/') + 1), nullptr, 10) + room_for_other_jobs;
}

void set_limit(int resource, uint64_t value) {
  rlimit limit{};
  getrlimit(resource, &limit);
  limit.rlim_cur = limit.rlim_max = std::min<rlim_t>(value, limit.rlim_max);
  setrlimit(resource, &limit);
}

bool redirect(int stream, const char* path, int flags) {
  const Descriptor file(open(path, flags, 0644));
  return file && dup2(file.get(), stream) == stream;
}

[[noreturn]] void become(const Words& command, const std::string& input, const Limits& limits) {
  sigset_t none{};
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  setsid();
  set_limit(RLIMIT_NPROC, limits.processes + own_threads + threads_counted_besides());
  set_limit(RLIMIT_FSIZE, limits.file_size);
  // The same on every machine, since a program may depend on them.
  set_limit(RLIMIT_CORE, 0);
  set_limit(RLIMIT_STACK, 8 << 20);
  set_limit(RLIMIT_NOFILE, 4096);
  std::vector<char*> arguments;
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  const char* failed = input.c_str();
  if (redirect(STDOUT_FILENO, "out/stdout", O_WRONLY | O_CREAT | O_APPEND) &&
      redirect(STDERR_FILENO, "out/stderr", O_WRONLY | O_CREAT | O_APPEND) && chdir("work") == 0 &&
      redirect(STDIN_FILENO, input.c_str(), O_RDONLY)) {
    closefrom(3);
    failed = arguments[0];
    execvp(arguments[0], arguments.data());
  }
  dprintf(STDERR_FILENO, "%s: %s\n", failed, std::strerror(errno));
  _exit(127);
}

class Watch {
 public:
  Watch(const Settings& settings, const Words& command, const std::string& input) : settings_(settings) {
    sigemptyset(&signals_);
    sigaddset(&signals_, SIGCHLD);
    // Without a sandbox, this is how we learn that the grader has gone.
    if (!is_sandboxed()) sigaddset(&signals_, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals_, nullptr);
    first_ = fork();
    if (first_ < 0) throw Error("cannot start a process: {}", std::strerror(errno));
    if (first_ == 0) become(command, input, settings.limits);
  }

  Ending finish() {
    Stop stop = await_end();
    kill_all();
    meter_.look();
    // A job that passed a limit and then ended must fare the same whether or not we looked in time.
    if (stop == Stop::none) stop = exceeded_size();
    return {stop, status_.value_or(128 + SIGKILL)};
  }

 private:
  Stop await_end() {
    const Limits& limits = settings_.limits;
    const auto deadline = Clock::now() + longest_wait_for(limits);
    bool is_late = false;
    for (auto next_look = Clock::now(); !status_; reap()) {
      constexpr timespec pause{0, 20'000'000};
      if (sigtimedwait(&signals_, nullptr, &pause) == SIGTERM || Clock::now() > deadline)
        return Stop::overdue;
      if (Clock::now() < next_look) continue;
      next_look = Clock::now() + std::chrono::nanoseconds(pause.tv_nsec);
      const Seconds before = meter_.time();
      meter_.look();
      if (meter_.threads() >= limits.processes + own_threads / 2) time_at_limit_ += meter_.time() - before;
      if (time_at_limit_ > most_time_at_limit || meter_.threads() > 2 * (limits.processes + own_threads))
        return Stop::processes;
      if (const Stop stop = exceeded_size(); stop != Stop::none) return stop;
      if (meter_.time() > limits.time + (settings_.may_sum_up ? time_to_sum_up : Seconds(0)))
        return Stop::time;
      if (meter_.time() > limits.time && !std::exchange(is_late, true)) kill(first_, SIGINT);
    }
    return is_late ? Stop::time : Stop::none;
  }

  Stop exceeded_size() const {
    const Limits& limits = settings_.limits;
    struct stat output {};
    if (lstat("out/stdout", &output) == 0 && static_cast<uint64_t>(output.st_size) > limits.output)
      return Stop::output;
    // These are file systems of their own only in a sandbox.
    for (const char* folder : {"work", "/tmp", "/dev/shm"}) {
      struct statfs status {};
      if (is_sandboxed() && statfs(folder, &status) == 0 &&
          ((status.f_blocks - status.f_bfree) * status.f_bsize >= limits.disk() ||
           status.f_files - status.f_ffree > most_files))
        return Stop::disk;
    }
    return meter_.exceeds_memory(limits.memory) ? Stop::memory : Stop::none;
  }

  // Returns whether any child is left.
  bool reap() {
    int status = 0;
    pid_t pid = 0;
    while ((pid = waitpid(-1, &status, WNOHANG | __WALL)) > 0)
      if (pid == first_) status_ = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
    return pid == 0;
  }

  void kill_all() {
    while (reap()) {
      // In a sandbox, -1 is every other process of its namespace, at one stroke.
      for (const pid_t pid : is_sandboxed() ? std::vector{-1} : launch::proc::descendants_of(getpid()))
        kill(pid, SIGKILL);
      usleep(1000);
    }
  }

  Settings settings_;
  sigset_t signals_{};
  pid_t first_ = 0;
  std::optional<int> status_;
  Meter meter_;
  Seconds time_at_limit_{};
};

// If the machine runs out of memory all the same, let it be this job that goes.
void volunteer_for_the_oom_killer() {
  const Descriptor score(open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC));
  if (score) dprintf(score.get(), "1000");
}

}  // namespace

std::string pack_job(const Job& job) {
  Tree tree = job.files;
  tree["job/settings"] = file_of(Settings{job.limits, job.returns_work, job.may_sum_up});
  tree["job/input"] = {job.input};
  for (size_t i = 0; i < job.command.size(); ++i) tree[fmt::format("job/words/{:06}", i)] = {job.command[i]};
  return pack(tree, Packing::tar);
}

JobResult unpack_result(const Descriptor& archive) {
  const Tree tree = unpack(archive);
  const auto ending = value_of<Ending>(content_of(tree, "ending"));
  return {ending.stop, ending.status, subtree(tree, "out"), subtree(tree, "work")};
}

Seconds longest_wait_for(const Limits& limits) { return 20 * (limits.time + time_to_sum_up); }

int serve_as_warden() {
  volunteer_for_the_oom_killer();
  prctl(PR_SET_DUMPABLE, 0);
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  umask(022);
  std::optional<TemporaryFolder> home;
  if (!is_sandboxed()) {
    fs::current_path(home.emplace().path());
    fs::create_directory("tmp");
    setenv("TMPDIR", fs::absolute("tmp").c_str(), 1);
  }
  setenv("HOME", fs::absolute("work").c_str(), 0);
  setenv("CPATH", fs::absolute("include").c_str(), 0);

  Tree tree = unpack(Descriptor(warden_input));
  const auto settings = value_of<Settings>(content_of(tree, "job/settings"));
  const std::string input = content_of(tree, "job/input");
  Words command;
  for (const auto& [number, word] : subtree(tree, "job/words")) command.push_back(word.content);
  std::erase_if(tree, [](const auto& file) { return file.first.starts_with("job/"); });
  for (const char* folder : {"work", "out"}) fs::create_directory(folder);
  write_tree(tree, ".");
  // A child's peak of memory starts at what its parent held.
  tree.clear();
  malloc_trim(0);

  Ending ending = Watch(settings, command, input).finish();
  try {
    lay_over(tree, read_tree("out", 2 * settings.limits.disk()), "out");
    if (settings.returns_work) lay_over(tree, read_tree("work", settings.limits.disk()), "work");
  } catch (const Refusal&) {
    ending.stop = Stop::disk;
  }
  tree["ending"] = file_of(ending);
  write_all(Descriptor(warden_output), pack(tree, Packing::tar), "the job's result");
  return 0;
}

}  // namespace unknot::grade
