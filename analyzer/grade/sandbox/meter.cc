#include "analyzer/grade/sandbox/meter.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "analyzer/launch/proc.h"

namespace unknot::grade {
namespace {

// A line of /proc/PID/stat, with the fields numbered as in proc(5).
struct Stat {
  explicit Stat(const std::string& path) {
    const std::string line = read_file(path).value_or("");
    const size_t name_end = line.rfind(") ");
    if (name_end == std::string::npos) return;
    state = line[name_end + 2];
    char* rest = const_cast<char*>(line.c_str()) + name_end + 3;
    for (size_t field = 4; field < fields.size(); ++field) fields[field] = std::strtoll(rest, &rest, 10);
  }

  int64_t ticks() const { return fields[14] + fields[15] + fields[16] + fields[17]; }  // with reaped children
  int64_t threads() const { return fields[20]; }
  int64_t resident_pages() const { return fields[24]; }

  char state = 'X';
  std::array<int64_t, 25> fields{};
};

bool wants_processor(pid_t pid) {
  return std::ranges::any_of(launch::proc::tasks_of(pid), [pid](pid_t tid) {
    return Stat(fmt::format("/proc/{}/task/{}/stat", pid, tid)).state == 'R';
  });
}

// Pages that forked processes share are split among them. This is slow, as the kernel walks every page.
uint64_t proportional_size(pid_t pid) {
  const std::string text = read_file(fmt::format("/proc/{}/smaps_rollup", pid)).value_or("");
  const size_t line = text.find("\nPss:");
  if (line != std::string::npos) return std::strtoull(&text[line + 5], nullptr, 10) << 10;
  return Stat(fmt::format("/proc/{}/stat", pid)).resident_pages() * getpagesize();
}

rusage usage_of_reaped() {
  rusage usage{};
  getrusage(RUSAGE_CHILDREN, &usage);
  return usage;
}

Seconds seconds(timeval time) {
  return std::chrono::seconds(time.tv_sec) + std::chrono::microseconds(time.tv_usec);
}

}  // namespace

void Meter::look() {
  processes_ = launch::proc::descendants_of(getpid());
  int64_t ticks = 0;
  threads_ = resident_ = 0;
  for (const pid_t pid : processes_) {
    const Stat stat(fmt::format("/proc/{}/stat", pid));
    ticks += stat.ticks();
    threads_ += stat.threads();
    resident_ += stat.resident_pages() * getpagesize();
  }
  const rusage reaped = usage_of_reaped();
  const Seconds total = Seconds(static_cast<double>(ticks) / static_cast<double>(sysconf(_SC_CLK_TCK))) +
                        seconds(reaped.ru_utime) + seconds(reaped.ru_stime);
  const Seconds computed = std::max(total - computing_, Seconds(0));
  computing_ += computed;
  const auto now = std::chrono::steady_clock::now();
  // A long gap means that we were held up or suspended, and says nothing of the job.
  const Seconds gap = std::min<Seconds>(now - std::exchange(looked_at_, now), Seconds(0.2));
  if (gap > computed && std::ranges::none_of(processes_, wants_processor)) asleep_ += gap - computed;
}

bool Meter::exceeds_memory(uint64_t limit) const {
  // The kernel remembers the peak of each process, which may have come and gone between two looks.
  if (static_cast<uint64_t>(usage_of_reaped().ru_maxrss) << 10 > limit) return true;
  if (resident_ <= limit) return false;
  uint64_t total = 0;
  for (const pid_t pid : processes_) total += proportional_size(pid);
  return total > limit;
}

}  // namespace unknot::grade
