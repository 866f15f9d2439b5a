// What the descendants of this process use. Control groups would say it exactly, but few users may make one.
#pragma once

#include "analyzer/grade/sandbox/job.h"

namespace unknot::grade {

class Meter {
 public:
  void look();

  // Processor time, and the time in which no thread wanted a processor. So it does not grow with the load.
  Seconds time() const { return computing_ + asleep_; }
  uint64_t threads() const { return threads_; }
  bool exceeds_memory(uint64_t limit) const;

 private:
  std::chrono::steady_clock::time_point looked_at_ = std::chrono::steady_clock::now();
  std::vector<pid_t> processes_;
  Seconds computing_{};
  Seconds asleep_{};
  uint64_t threads_ = 0;
  uint64_t resident_ = 0;
};

}  // namespace unknot::grade
