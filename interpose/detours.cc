// Library functions that the scheduler only needs to hear of before they run: each is a step, or has state
// that no hook sees, or changes a file.
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "interpose/controlled.h"
#include "runtime/patch/watching.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/outside.h"
#include "runtime/schedule/scheduler.h"
#include "runtime/schedule/store_buffer.h"

namespace unknot::interpose {
namespace {

using namespace schedule;
using patch::Call;

trace::Caller caller_of(const Call& call) {
  return {reinterpret_cast<const arch::Frame*>(&call.frame_pointer)};
}

void uses_hidden_state(const Call& /*call*/) { idling::note_progress(); }

template <Key What, Action Deed>
void takes_step(const Call& call) {
  arrive(caller_of(call), {What, Key::none, 1, Deed});
  idling::note_progress();
  if (What == Key::streams) wake_all(Key::streams);
}

constexpr auto prints = takes_step<Key::streams, Action::print>;
constexpr auto uses_descriptor = takes_step<Key::streams, Action::call>;
constexpr auto draws = takes_step<Key::random_numbers, Action::call>;
constexpr auto exits = takes_step<Key::none, Action::exit>;

void starts_timer(const Call& /*call*/) { note(Unruly::timer); }

void change(uintptr_t folder, uintptr_t path) {
  patch::with_all_registers_saved(
      [=] { outside::note_change(static_cast<int>(folder), reinterpret_cast<const char*>(path)); });
}

constexpr auto here = static_cast<uintptr_t>(AT_FDCWD);

template <size_t... Paths>
void changes(const Call& call) {
  uses_descriptor(call);
  (change(here, call.arguments[Paths]), ...);
}

template <size_t... Folders>
void changes_at(const Call& call) {
  uses_descriptor(call);
  (change(call.arguments[Folders], call.arguments[Folders + 1]), ...);
}

bool writes(uintptr_t flags) { return (flags & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC)) != 0; }

void opens(const Call& call) { writes(call.arguments[1]) ? changes<0>(call) : uses_descriptor(call); }
void opens_at(const Call& call) { writes(call.arguments[2]) ? changes_at<0>(call) : uses_descriptor(call); }

void opens_stream(const Call& call) {
  const auto* mode = reinterpret_cast<const char*>(call.arguments[1]);
  const bool only_reads = mode[0] == 'r' && mode[1] != '+' && (mode[1] == '\0' || mode[2] != '+');
  only_reads ? uses_descriptor(call) : changes<0>(call);
}

void binds(const Call& call) {
  result().shares_outside = true;
  const auto* address = reinterpret_cast<const sockaddr_un*>(call.arguments[1]);
  if (patch::peek(call.arguments[1], sizeof address->sun_family) == AF_UNIX)
    change(here, reinterpret_cast<uintptr_t>(address->sun_path));
}

struct Detour {
  const char* name;
  void (*before)(const Call&);
};

// clang-format off
constexpr std::array all = std::to_array<Detour>({
    {"printf", prints}, {"__printf_chk", prints}, {"fprintf", prints}, {"__fprintf_chk", prints}, {"vprintf", prints},
    {"vfprintf", prints}, {"__vfprintf_chk", prints}, {"dprintf", prints}, {"__dprintf_chk", prints}, {"puts", prints},
    {"fputs", prints}, {"putchar", prints}, {"putc", prints}, {"fputc", prints}, {"fwrite", prints}, {"perror", prints},
    {"write", uses_descriptor}, {"writev", uses_descriptor}, {"pwrite", uses_descriptor}, {"send", uses_descriptor},
    {"sendto", uses_descriptor}, {"sendmsg", uses_descriptor}, {"eventfd_write", uses_descriptor},
    {"read", uses_descriptor}, {"__read_chk", uses_descriptor}, {"readv", uses_descriptor}, {"pread", uses_descriptor},
    {"recv", uses_descriptor}, {"recvfrom", uses_descriptor}, {"recvmsg", uses_descriptor},
    {"eventfd_read", uses_descriptor}, {"accept", uses_descriptor}, {"accept4", uses_descriptor},
    {"connect", uses_descriptor}, {"shutdown", uses_descriptor}, {"close", uses_descriptor}, {"fclose", uses_descriptor},
    {"fflush", uses_descriptor}, {"lseek", uses_descriptor}, {"fgets", uses_descriptor}, {"__fgets_chk", uses_descriptor},
    {"fread", uses_descriptor}, {"getline", uses_descriptor}, {"__getdelim", uses_descriptor},
    {"__isoc99_scanf", uses_descriptor}, {"__isoc99_fscanf", uses_descriptor}, {"__isoc23_scanf", uses_descriptor},
    {"__isoc23_fscanf", uses_descriptor}, {"access", uses_descriptor}, {"stat", uses_descriptor},
    {"msgsnd", uses_descriptor}, {"msgrcv", uses_descriptor}, {"mq_send", uses_descriptor}, {"mq_receive", uses_descriptor},
    {"getc", uses_hidden_state}, {"fgetc", uses_hidden_state}, {"getchar", uses_hidden_state},
    {"__uflow", uses_hidden_state}, {"readdir", uses_hidden_state}, {"getrusage", uses_hidden_state},
    {"times", uses_hidden_state}, {"rand", draws}, {"random", draws}, {"drand48", draws}, {"lrand48", draws},
    {"strtok", draws}, {"_exit", exits}, {"_Exit", exits}, {"quick_exit", exits},
    {"timer_create", starts_timer}, {"timerfd_create", starts_timer}, {"mq_notify", starts_timer},
    {"open", opens}, {"open64", opens}, {"__open_2", opens}, {"openat", opens_at}, {"openat64", opens_at},
    {"fopen", opens_stream}, {"fopen64", opens_stream}, {"freopen", opens_stream}, {"freopen64", opens_stream},
    {"creat", changes<0>}, {"creat64", changes<0>}, {"truncate", changes<0>}, {"mkdir", changes<0>}, {"mkfifo", changes<0>},
    {"unlink", changes<0>}, {"remove", changes<0>}, {"rename", changes<0, 1>}, {"link", changes<1>}, {"symlink", changes<1>},
    {"mkdirat", changes_at<0>}, {"unlinkat", changes_at<0>}, {"renameat", changes_at<0, 2>}, {"bind", binds},
});
// clang-format on
static_assert(all.size() <= patch::most_detours);

constinit std::array<const void*, all.size()> originals{};

}  // namespace

Redirections detours() {
  static constinit std::array<patch::Redirection, all.size()> functions{};
  for (size_t i = 0; i < all.size(); ++i) functions[i] = {all[i].name, &originals[i], patch::detour(i)};
  return functions;
}

extern "C" const void* unknot_detour(size_t number, const Call& call) {
  if (is_on && !has_left) all[number].before(call);
  return originals[number];
}

}  // namespace unknot::interpose
