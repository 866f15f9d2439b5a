#include "analyzer/explore/worker.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>

#include "analyzer/base/text.h"
#include "analyzer/explore/undo.h"

namespace unknot::explore {
namespace {

using schedule::Board;

// Each schedule writes and reads a trace, which is quickest in memory.
Path scratch_parent() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp";
}

Board* make_board(const Path& path) {
  const Descriptor file(open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
  const auto before = signal(SIGXFSZ, SIG_IGN);
  const bool is_made = file && ftruncate(file.get(), sizeof(Board)) == 0 &&
                       posix_fallocate(file.get(), 0, offsetof(Board, points)) == 0;
  signal(SIGXFSZ, before);
  void* start =
      is_made ? mmap(nullptr, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0) : MAP_FAILED;
  if (start == MAP_FAILED)
    throw Error("cannot make {}, a sparse file of {} MB: {}", path.string(), sizeof(Board) >> 20,
                std::strerror(errno));
  return static_cast<Board*>(start);
}

Descriptor make_stream(const char* name) {
  const Descriptor low(memfd_create(name, MFD_CLOEXEC));
  Descriptor file(fcntl(low.get(), F_DUPFD_CLOEXEC, 3));
  if (!file) throw Error("cannot make a file in memory: {}", std::strerror(errno));
  return file;
}

// And empties it.
std::string take_contents(const Descriptor& file, uint64_t most) {
  std::string text(std::min(size_of(file), most), '\0');
  if (text.empty()) return text;
  text.resize(std::max<ssize_t>(pread(file.get(), text.data(), text.size(), 0), 0));
  if (ftruncate(file.get(), 0) != 0 || lseek(file.get(), 0, SEEK_SET) != 0)
    throw Error("cannot empty the program's output: {}", std::strerror(errno));
  return text;
}

std::vector<char*> pointers_to(const std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (const std::string& word : words) pointers.push_back(const_cast<char*>(word.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

std::vector<std::string> environment_with(const launch::Variables& variables) {
  std::vector<std::string> entries;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string name(*entry, std::strcspn(*entry, "="));
    if (!variables.contains(name) && name != format::primitives_variable) entries.emplace_back(*entry);
  }
  for (const auto& [name, value] : variables) entries.push_back(fmt::format("{}={}", name, value));
  return entries;
}

template <typename List>
auto copy_of(List& list) {
  return std::vector(list.begin(), list.end());
}

}  // namespace

int Trial::status() const {
  if (ending == Ending::crashed) return 128 + result.signal;
  if (ending != Ending::exited) return 0;
  return WIFSIGNALED(result.status) ? 128 + WTERMSIG(result.status) : WEXITSTATUS(result.status);
}

Worker::Worker(const Setup& setup, const Condition& should_stop)
    : folder_(scratch_parent()),
      most_output_(setup.most_output),
      board_(make_board(folder_.path() / "board"), [](Board* board) { munmap(board, sizeof(Board)); }),
      streams_{make_stream("input"), make_stream("output"), make_stream("errors")} {
  trace::Folder::create(trace(), format::default_size_limit);
  trace_.emplace(trace(), trace::Folder::Access::annotate);
  lanes_ = Descriptor(open((trace() / format::lanes_file).c_str(), O_WRONLY | O_CLOEXEC));
  empty_header_.assign(reinterpret_cast<const char*>(&trace_->header()), offsetof(format::Header, question));
  oracle_.emplace(trace(), setup.debug_folders);
  board_->launcher = getpid();
  board_->plan.rules = setup.rules;
  set_input(setup.subject.input);
  // Binding once saves each schedule a tenth of its time, but fails if a function that is never called is
  // missing.
  for (const bool binds_now : {true, false}) {
    spawn(setup, binds_now);
    if (await(1, should_stop)) {
      // What the libraries' constructors have written belongs to no schedule.
      for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) take_contents(streams_[stream], 1);
      return;
    }
    stop();
    if (board_->is_abandoned || !binds_now) break;
    take_contents(streams_[STDERR_FILENO], 1);
    empty_trace();
  }
  const std::string errors = take_contents(streams_[STDERR_FILENO], 400);
  throw NoServer("{} did not get as far as its main function under unknot{}{}", setup.subject.command[0],
                 errors.empty() ? "" : ": ", trimmed(errors));
}

Worker::~Worker() { stop(); }

void Worker::stop() {
  if (server_ == 0) return;
  kill(-server_, SIGKILL);
  waitpid(std::exchange(server_, 0), nullptr, 0);
}

void Worker::spawn(const Setup& setup, bool binds_now) {
  launch::Variables variables = preload_.variables();
  variables[format::trace_variable] = trace();
  // Of one length, so that every worker's stack lies at the same address.
  variables[format::session_variable] = fmt::format("{:020}", trace_->header().session);
  variables[format::races_variable] = "1";
  variables[schedule::board_variable] = folder_.path() / "board";
  if (binds_now) variables["LD_BIND_NOW"] = "1";
  if (!setup.patches) variables[format::race_modules_variable] = "/";  // in no file's name
  // A program that orders its locks by address then does so alike in every run. A container may refuse.
  personality(personality(0xffffffff) | ADDR_NO_RANDOMIZE);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (int stream = 0; stream < (most_output_ != 0 ? 3 : 1); ++stream)
    posix_spawn_file_actions_adddup2(&actions, streams_[stream].get(), stream);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  // Out of the terminal's reach: Ctrl-C is for us, and must not look like a schedule's own ending.
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  const std::vector<std::string> environment = environment_with(variables);
  const std::vector<std::string>& command = setup.subject.command;
  const int error = posix_spawnp(&server_, command[0].c_str(), &actions, &attributes,
                                 pointers_to(command).data(), pointers_to(environment).data());
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  if (error != 0) throw launch::CannotRun(command[0], error);
}

// False if the server has died, or has not started by the time that we should stop.
bool Worker::await(uint32_t served, const Condition& should_stop) {
  constexpr timespec moment{0, 50'000'000};
  for (int slices = 0, since_abandoned = 0; board_->served != served; ++slices) {
    if (siginfo_t end{};
        slices != 0 && (waitid(P_PID, server_, &end, WEXITED | WNOHANG | WNOWAIT) != 0 || end.si_pid != 0))
      return false;
    if (slices != 0 && !board_->is_abandoned && should_stop()) board_->is_abandoned = true;
    if (board_->is_abandoned && (served == 1 || ++since_abandoned > 200)) return false;
    syscall(SYS_futex, &board_->served, FUTEX_WAIT, served - 1, &moment);
  }
  return true;
}

void Worker::set_input(std::string_view input) {
  const int file = streams_[STDIN_FILENO].get();
  if (pwrite(file, input.data(), input.size(), 0) != static_cast<ssize_t>(input.size()))
    throw Error("cannot keep the program's input: {}", std::strerror(errno));
}

// Making a lane costs more than emptying one, so the first few stay.
bool Worker::empty_lanes() {
  constexpr uint64_t most_kept = 16;
  constexpr std::array<char, offsetof(format::Lane, payload)> blank{};
  const auto place_of = [](uint64_t lane) {
    return static_cast<off_t>(format::page_size + lane * sizeof(format::Lane));
  };
  const uint64_t used =
      (std::max(size_of(lanes_), uint64_t{format::page_size}) - format::page_size) / sizeof(format::Lane);
  board_->blank_lanes = std::min(used, most_kept);
  bool is_emptied = ftruncate(lanes_.get(), place_of(board_->blank_lanes)) == 0;
  for (uint32_t lane = 0; lane < board_->blank_lanes; ++lane)
    is_emptied &= pwrite(lanes_.get(), blank.data(), blank.size(), place_of(lane)) == std::ssize(blank);
  return is_emptied;
}

void Worker::empty_trace() {
  format::Header& header = trace_->header();
  const bool has_chunks = header.chunks_reserved != format::page_size;
  std::memcpy(static_cast<void*>(&header), empty_header_.data(), empty_header_.size());
  header.last_process = server_ != 0 ? 1 : 0;  // the server, whose objects must not pass for the schedule's
  header.question.asker = 0;
  if (!empty_lanes() || (has_chunks && truncate((trace() / format::chunks_file).c_str(), 0) != 0))
    throw Error("cannot empty {}: {}", trace().string(), std::strerror(errno));
}

Trial Worker::run(const Order& order, const Condition& should_stop) {
  Board& board = *board_;
  empty_trace();
  lseek(streams_[STDIN_FILENO].get(), 0, SEEK_SET);
  std::memset(board.seats.data(), 0,
              std::min<size_t>(board.result.seats, schedule::most_seats) * schedule::seat_size);
  board.stage = {};
  board.result = {};
  board.ending = Ending::none;
  board.is_abandoned = false;
  board.plan = order.plan;
  board.plan.rules = order.schedule.rules;
  board.plan.circumstances = order.schedule.circumstances;
  board.plan.most_output = most_output_;
  board.points.assign(order.schedule.points);
  board.planned.assign(order.schedule.turns);
  board.put_asleep.assign(order.put_asleep);
  board.new_points.size = board.changes.size = board.taken.size = board.steps.size = 0;
  const uint32_t served = board.served + 1;
  board.ordered = served;
  syscall(SYS_futex, &board.ordered, FUTEX_WAKE, 1);
  const bool has_answered = await(served, should_stop);
  undo(board.changes.all(), folder_.path() / "board");
  if (!has_answered) throw Error("the program has killed the process that runs its schedules");
  return collect(order);
}

Trial Worker::collect(const Order& order) {
  Trial trial{
      board_->ending,
      board_->result,
      {order.schedule.rules, order.schedule.circumstances, order.schedule.points, copy_of(board_->taken)},
      copy_of(board_->new_points),
      copy_of(board_->steps)};
  trial.result.last_words.back() = '\0';
  if (trial.ending == Ending::none || trial.ending > Ending::broken) trial.ending = Ending::broken;
  std::erase_if(trial.schedule.turns, [](const Turn& turn) {
    return turn.move.way > Way::ring || raw(turn.move.seat) >= schedule::most_seats;
  });
  // The rest follows from the state, and would be thousands of turns.
  const bool is_besieged = trial.result.has_held;
  trial.schedule.circumstances.victim = is_besieged ? trial.result.victim : SeatId::none;
  if (is_besieged) {
    trial.schedule.keep_steps(trial.result.siege_step);
  } else if (trial.result.has_settled) {
    trial.schedule.keep_steps(trial.result.settled_step);
  }
  if (most_output_ == 0) return trial;
  trial.output = take_contents(streams_[STDOUT_FILENO], most_output_ + 1);
  trial.errors = take_contents(streams_[STDERR_FILENO], most_output_ + 1);
  // Whether the server noticed in time is a matter of chance.
  if (trial.output.size() + trial.errors.size() > most_output_ && trial.ending != Ending::abandoned)
    trial.ending = Ending::output_limit;
  return trial;
}

}  // namespace unknot::explore
