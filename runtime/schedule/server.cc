#include "runtime/schedule/server.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "runtime/patch/watching.h"
#include "runtime/race/detector.h"
#include "runtime/schedule/accesses.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/crash.h"
#include "runtime/schedule/lives.h"
#include "runtime/schedule/tasks.h"
#include "runtime/schedule/turns.h"
#include "runtime/schedule/watchdog.h"
#include "runtime/support/environment.h"
#include "runtime/trace/events.h"
#include "runtime/trace/store.h"

namespace unknot::schedule::server {
namespace {

using support::system_call;

constinit support::Text<1024> path;
constinit cpu_set_t processors{};

bool is_launcher_there() { return system_call(SYS_getppid) == board->launcher; }

void set_stage() {
  stage().running = SeatId::first;
  stage().last = {SeatId::first};
  stage().random = plan().seed;
  stage().is_fair = plan().circumstances.is_fair;
  stage().siege.victim = stage().intended = result().victim = SeatId::none;
  stage().uses_left = plan().uses;
  clock::start();
}

// With a pipe for its input, the program blocks where it wants more than has been typed so far.
void rehearse() {
  std::array<int, 2> ends{};
  if (system_call(SYS_pipe2, ends.data(), 0) != 0) return;
  system_call(SYS_fcntl, ends[1], F_SETPIPE_SZ, most_rehearsed_input);
  system_call(SYS_fcntl, ends[1], F_SETFL, O_NONBLOCK);
  while (system_call(SYS_sendfile, ends[1], STDIN_FILENO, 0, most_rehearsed_input) > 0) {
  }
  system_call(SYS_dup3, ends[0], STDIN_FILENO, 0);
  system_call(SYS_fcntl, ends[1], F_DUPFD, 200);
  for (const int end : ends) system_call(SYS_close, end);
  std::setvbuf(stdout, nullptr, _IONBF, 0);  // so that its prompt is seen
}

void await_debugger() {
  system_call(SYS_prctl, PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  board->root = support::process_id();
  const timespec moment{0, 10'000'000};
  while (!board->is_debugged) system_call(SYS_nanosleep, &moment, 0);
}

void use_board() {
  support::virtual_clock = &stage().stamp;
  trace::unwinder::is_shallow = !plan().is_detailed;
}

void become_program() {
  system_call(SYS_setpgid, 0, 0);
  system_call(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL);
  if (unsigned processor = 0; system_call(SYS_getcpu, &processor, 0, 0) == 0 && processor < CPU_SETSIZE) {
    cpu_set_t one{};
    CPU_SET(processor, &one);
    system_call(SYS_sched_setaffinity, 0, sizeof one, &one);
  }
  if (plan().asks_for_input) rehearse();
  if (plan().awaits_debugger) await_debugger();
  use_board();
  trace::store::note_blank_lanes(board->blank_lanes);
  trace::threads::start_afresh();
  if (race::is_on) race::start_afresh(plan().is_detailed);
  accesses::find_points();
  is_on = true;
  lives::begin_first();
}

void end_all_processes(pid_t unreaped_root) {
  if (unreaped_root != 0) system_call(SYS_kill, -unreaped_root, SIGKILL);
  if (unreaped_root != 0) system_call(SYS_kill, unreaped_root, SIGKILL);
  // Orphans come to us, one generation after another.
  for (long ended = 0; (ended = system_call(SYS_wait4, -1, 0, WNOHANG | __WALL, 0)) >= 0;) {
    if (ended != 0) continue;
    for (const pid_t child : tasks::children_of(support::process_id(), support::thread_id())) {
      if (child > 0) system_call(SYS_kill, child, SIGKILL);
    }
    tasks::rest();
  }
}

// Returns only in a new process.
void serve(pid_t (*fork)()) {
  const support::SignalsBlocked blocked;
  system_call(SYS_prctl, PR_SET_CHILD_SUBREAPER, 1);
  system_call(SYS_prctl, PR_SET_TIMERSLACK, 1000);
  trace::sites::forget_code();
  board->server = support::process_id();
  for (uint32_t served = 1;;) {
    board->served = served;
    system_call(SYS_futex, &board->served, FUTEX_WAKE, 1);
    const timespec moment{0, 200'000'000};
    while (board->ordered <= served && is_launcher_there())
      system_call(SYS_futex, &board->ordered, FUTEX_WAIT, served, &moment);
    if (board->ordered != ++served) system_call(SYS_exit_group, 0);
    set_stage();
    const pid_t root = fork();
    if (root == 0) return become_program();
    if (root < 0) conclude(Ending::broken);
    end_all_processes(root > 0 && !watch(root, is_launcher_there) ? root : 0);
    result().seats = stage().seat_count;
  }
}

bool has_unseen_waiters(trace::Subject subject) { return is_on && has_waiters(key_of(subject.address)); }

}  // namespace

bool prepare() {
  const char* named = support::variable(board_variable);
  const long file = named != nullptr ? system_call(SYS_openat, AT_FDCWD, named, O_RDWR | O_CLOEXEC) : -1;
  if (file < 0) return false;
  path << named;
  board = static_cast<Board*>(support::mapping_or_null(
      system_call(SYS_mmap, 0, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)));
  system_call(SYS_close, file);
  if (board == nullptr) return false;
  system_call(SYS_sched_getaffinity, 0, sizeof processors, &processors);
  patch::is_watching = true;
  lives::watch_forks();
  crash::prepare();
  return true;
}

void start(pid_t (*fork)()) {
  lives::watch_threads();
  accesses::connect();
  trace::events::has_unseen_waiters = has_unseen_waiters;
  if (board->server == 0) return serve(fork);
  lives::take_over() ? use_board() : lives::note_outsider();
}

std::string_view board_path() { return path.view(); }
const cpu_set_t& own_processors() { return processors; }

}  // namespace unknot::schedule::server
