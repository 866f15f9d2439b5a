#include "runtime/schedule/watchdog.h"

#include <sys/wait.h>
#include <unistd.h>

#include <utility>

#include "runtime/schedule/lives.h"
#include "runtime/schedule/tasks.h"
#include "runtime/schedule/turns.h"
#include "runtime/trace/store.h"

namespace unknot::schedule {
namespace {

using State = Seat::State;
using support::system_call;

constexpr uint64_t second = 1'000'000'000;
// In hundredths of a second of the processor's time, so that a busy machine changes nothing.
constexpr uint64_t longest_step = 1000;

// Once a thread has slept in the kernel, it will in the other schedules too.
constinit bool expects_sleepers = false;

class Watchdog {
 public:
  explicit Watchdog(pid_t root) : root_(root) {}

  bool has_reaped() const { return root_ == 0; }

  void sleep() {
    const uint64_t child = uint64_t{1} << (SIGCHLD - 1);
    const bool looks_often = (expects_sleepers || stage().needs_watching) && stalls_ < 100;
    const timespec moment{0, looks_often ? 100'000 : 2'000'000};
    system_call(SYS_rt_sigtimedwait, &child, 0, &moment, sizeof child);
  }

  void reap() {
    int status = 0;
    for (long ended = 0;
         root_ != 0 && (ended = system_call(SYS_wait4, -1, &status, WNOHANG | __WALL, 0)) > 0;) {
      if (ended != root_) continue;
      root_ = 0;
      result().status = status;
      if (WIFSIGNALED(status) && is_crash(WTERMSIG(status)) && board->ending == Ending::none) {
        result().signal = WTERMSIG(status);
        conclude(Ending::crashed);
      }
    }
    if (root_ == 0 && (stage().processes.size <= 1 || stage().live.size == 0)) conclude(Ending::exited);
  }

  void look() {
    const uint64_t most = plan().most_output;
    if (most != 0 && static_cast<uint64_t>(system_call(SYS_lseek, STDOUT_FILENO, 0, SEEK_END) +
                                           system_call(SYS_lseek, STDERR_FILENO, 0, SEEK_END)) > most)
      return conclude(Ending::output_limit);
    const SeatId running = stage().running;
    ++stalls_;
    if (running == SeatId::none) return pass_turn();
    if (std::exchange(steps_, result().steps) != steps_) {
      stalls_ = 0;
    } else if (seat(running).tid != 0) {
      look_at(seat(running));
    }
  }

 private:
  void look_at(Seat& one) {
    if (stalls_ == 1) stalled_since_ = support::real_now();
    const std::atomic<uint32_t>& asker = trace::store::header->question.asker;
    const bool was_asking = asker != 0;
    const tasks::State state = tasks::state_of(one.pid, one.tid);
    if (stage().running != id_of(one) || result().steps != steps_) return;
    if (state == tasks::State::gone) {
      if (one.pid == root_ && stage().processes.size <= 1 && stalls_ < 100) return;  // SIGCHLD is on its way
      lives::bury(one);
      pass_turn();
    } else if (state == tasks::State::active) {
      const uint64_t used = tasks::processor_time(one.pid, one.tid);
      if (stalls_ == 1 || used < used_before_) used_before_ = used;
      if (used - used_before_ > longest_step && !plan().awaits_debugger) conclude(Ending::time_limit);
    } else if (state == tasks::State::asleep && !was_asking && asker == 0) {
      take_turn_from(one);
    }
  }

  void take_turn_from(Seat& one) {
    const uint64_t waited = support::real_now() - stalled_since_;
    if (one.state != State::running)
      return waited > 60 * second && !plan().awaits_debugger ? conclude(Ending::broken) : void();
    if (one.is_patient && waited < 2 * second) return;
    if (plan().asks_for_input) {
      const tasks::Call call = tasks::call_of(one.pid, one.tid);
      if ((call.number == SYS_read || call.number == SYS_readv) && call.arguments[0] == STDIN_FILENO)
        return conclude(Ending::wants_input);
    }
    if (State running = State::running; !one.state.compare_exchange_strong(running, State::away)) return;
    one.buffered = 0;  // a system call is a fence
    one.is_seen_waiting = true;
    ++stage().away_count;
    expects_sleepers = result().is_unsearched = true;
    pass_turn();
  }

  pid_t root_;
  uint32_t steps_ = UINT32_MAX;
  uint32_t stalls_ = 0;
  uint64_t stalled_since_ = 0;
  uint64_t used_before_ = 0;
};

}  // namespace

bool watch(pid_t root, bool (*is_wanted)()) {
  Watchdog watchdog(root);
  while (board->ending == Ending::none) {
    watchdog.sleep();
    watchdog.reap();
    if (board->ending != Ending::none) break;
    board->is_abandoned || !is_wanted() ? conclude(Ending::abandoned) : watchdog.look();
  }
  // The debugger has stopped the program at its ending, and the user decides when it is over.
  while (plan().awaits_debugger && board->is_debugged && !board->is_abandoned && is_wanted() &&
         !watchdog.has_reaped()) {
    watchdog.sleep();
    watchdog.reap();
  }
  return watchdog.has_reaped();
}

}  // namespace unknot::schedule
