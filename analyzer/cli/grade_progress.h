// How far the grading of a class is: a bar on a terminal, and otherwise a line for each student.
#pragma once

#include <chrono>
#include <mutex>
#include <string>

namespace unknot::cli {

class GradeProgress {
 public:
  explicit GradeProgress(size_t total);
  ~GradeProgress();

  // `line` is empty for a student whose results were there already. For any thread.
  void advance(const std::string& line);

 private:
  void draw() const;

  const size_t total_;
  const bool has_bar_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::mutex mutex_;  // guards the rest, and the stream
  size_t done_ = 0;
  size_t graded_ = 0;
};

}  // namespace unknot::cli
