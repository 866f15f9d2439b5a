// One server in the program, and the schedules that it runs, one at a time.
#pragma once

#include <functional>

#include "analyzer/explore/schedule.h"
#include "analyzer/launch/oracle.h"
#include "analyzer/launch/preload.h"

namespace unknot::explore {

using Condition = std::function<bool()>;

struct Setup {
  Subject subject;
  schedule::Rules rules;
  std::vector<Path> debug_folders{};
  uint64_t most_output = 1 << 20;  // with zero, the program keeps our standard output and error
  bool patches = true;
};

struct Order {
  Schedule schedule;      // its turns are followed first
  schedule::Plan plan{};  // except for what the schedule says
  std::vector<schedule::MoveSet> put_asleep{};
};

// What came of an order. Its trace lasts until the worker's next.
struct Trial {
  Ending ending = Ending::abandoned;
  schedule::Result result{};
  Schedule schedule{};  // as it was run
  std::vector<Point> new_points{};
  std::vector<schedule::Step> steps{};
  std::string output{};
  std::string errors{};

  // The exit status as a shell gives it, where the program came to one.
  int status() const;
};

// The program did not load the library, or ended before its main function.
class NoServer : public Error {
 public:
  using Error::Error;
};

class Worker {
 public:
  // Returns when the program is ready to be forked. Throws NoServer, or launch::CannotRun.
  Worker(const Setup& setup, const Condition& should_stop);
  ~Worker();
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;

  void set_input(std::string_view input);

  // `should_stop` is asked several times a second.
  Trial run(const Order& order, const Condition& should_stop);

  Path trace() const { return folder_.path() / "trace"; }
  schedule::Board& board() const { return *board_; }

 private:
  void spawn(const Setup& setup, bool binds_now);
  bool await(uint32_t served, const Condition& should_stop);
  bool empty_lanes();
  void empty_trace();
  Trial collect(const Order& order);
  void stop();

  TemporaryFolder folder_;
  launch::Preload preload_;
  uint64_t most_output_;
  std::unique_ptr<schedule::Board, void (*)(schedule::Board*)> board_;
  std::array<Descriptor, 3> streams_;
  std::optional<trace::Folder> trace_;
  Descriptor lanes_;
  std::string empty_header_;
  std::optional<launch::Oracle> oracle_;
  pid_t server_ = 0;
};

}  // namespace unknot::explore
