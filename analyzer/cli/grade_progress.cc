#include "analyzer/cli/grade_progress.h"

#include "analyzer/cli/reporter.h"

namespace unknot::cli {

GradeProgress::GradeProgress(size_t total) : total_(total), has_bar_(is_terminal(stderr)) { draw(); }

GradeProgress::~GradeProgress() {
  if (has_bar_) std::fputs("\r\x1b[K", stderr);
}

void GradeProgress::advance(const std::string& line) {
  const std::lock_guard lock(mutex_);
  ++done_;
  graded_ += line.empty() ? 0 : 1;
  if (!has_bar_ && !line.empty()) say(fmt::format("[{}/{}] {}", done_, total_, line));
  draw();
}

void GradeProgress::draw() const {
  if (!has_bar_ || total_ == 0) return;
  constexpr size_t width = 30;
  std::string estimate;
  if (graded_ > 1) {
    const auto left =
        (std::chrono::steady_clock::now() - start_) * (total_ - done_) / graded_ / std::chrono::seconds(1);
    estimate = left < 120 ? fmt::format(", about {} s left", left + 1)
                          : fmt::format(", about {} min left", left / 60);
  }
  std::fputs(fmt::format("\r[{:<{}}] {} of {}{}\x1b[K", std::string(width * done_ / total_, '#'), width,
                         done_, total_, estimate)
                 .c_str(),
             stderr);
}

}  // namespace unknot::cli
