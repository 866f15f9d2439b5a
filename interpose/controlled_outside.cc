// Stand-ins that keep the outside the same for every schedule: named objects, shared memory, temporary files
// and the kernel's random numbers.
#include <fcntl.h>
#include <sys/msg.h>

#include <cstdarg>

#include "interpose/calls.h"
#include "interpose/controlled.h"
#include "runtime/schedule/accesses.h"
#include "runtime/schedule/clock.h"
#include "runtime/schedule/idling.h"
#include "runtime/schedule/outside.h"
#include "runtime/schedule/scheduler.h"

namespace unknot::interpose {
namespace {

using namespace schedule;

// `open` takes the name, and returns whether it succeeded. An object that the program has not made itself
// is looked for under its real name.
template <typename Open>
void open_named(std::string_view prefix, const char* name, int flags, Open open) {
  const auto own = outside::private_name(name);
  if ((flags & O_CREAT) != 0) outside::note_named(prefix, own);
  if (outside::was_named(prefix, own)) {
    open(own.c_str());
  } else if (open(name)) {
    note(Unruly::foreign_object);
  }
}

sem_t* open_semaphore(const char* name, int flags, ...) {
  va_list more;
  va_start(more, flags);
  const mode_t mode = va_arg(more, mode_t);
  const unsigned value = va_arg(more, unsigned);
  va_end(more);
  sem_t* semaphore = SEM_FAILED;
  open_named("sem.", name, flags, [&](const char* used) {
    return (semaphore = uncontrolled.sem_open(used, flags, mode, value)) != SEM_FAILED;
  });
  if (semaphore != SEM_FAILED) accesses::note_shared(semaphore);
  return semaphore;
}

template <typename Call>
int get_object(Change::Kind kind, key_t key, int flags, Call call) {
  const int program_errno = errno;
  const bool is_new = is_on && (key == IPC_PRIVATE || ((flags & IPC_CREAT) != 0 && call(0) < 0));
  errno = program_errno;
  const int id = call(flags);
  if (id >= 0 && is_new) outside::note_creation(kind, id);
  return id;
}

uint32_t next_random() {
  idling::note_progress();
  return static_cast<uint32_t>(
      support::mix(support::mix(uint64_t{plan().circumstances.luck} << 32 | ++stage().random_numbers)));
}

// A seed that is made of the process id would differ on replay.
unsigned steady(unsigned seed) {
  if (!is_on) return seed;
  const auto now = static_cast<unsigned>(clock::read(CLOCK_REALTIME).value_or(timespec{}).tv_sec);
  for (const auto id :
       {static_cast<unsigned>(support::process_id()), static_cast<unsigned>(support::thread_id())}) {
    for (const unsigned mixture : {now + id, now - id, now ^ id, now * id, now ^ id << 16}) {
      if (seed == mixture) return next_random();
    }
    if (seed == id && stage().has_asked_for_pid) return next_random();
  }
  return seed;
}

namespace stand_in {

int sem_unlink(const char* name) { return UNKNOT_ORIGINAL(sem_unlink)(outside::private_name(name).c_str()); }
int shm_unlink(const char* name) { return UNKNOT_ORIGINAL(shm_unlink)(outside::private_name(name).c_str()); }

int shm_open(const char* name, int flags, mode_t mode) {
  int file = -1;
  open_named("", name, flags,
             [&](const char* used) { return (file = UNKNOT_ORIGINAL(shm_open)(used, flags, mode)) >= 0; });
  return file;
}

#define UNKNOT_MAPS(name)                                                                        \
  void* name(void* hint, size_t size, int rights, int flags, int file, off_t offset) {           \
    void* start = UNKNOT_ORIGINAL(name)(hint, size, rights, flags, file, offset);                \
    if (start != MAP_FAILED && (flags & MAP_SHARED) != 0 && is_on) accesses::note_shared(start); \
    return start;                                                                                \
  }
UNKNOT_MAPS(mmap)
UNKNOT_MAPS(mmap64)

void* shmat(int id, const void* hint, int flags) {
  void* start = UNKNOT_ORIGINAL(shmat)(id, hint, flags);
  if (start != MAP_FAILED && is_on) accesses::note_shared(start);
  return start;
}

int shmget(key_t key, size_t size, int flags) {
  return get_object(Change::memory_segment, key, flags,
                    [=](int used) { return UNKNOT_ORIGINAL(shmget)(key, size, used); });
}

int semget(key_t key, int count, int flags) {
  return get_object(Change::semaphore_set, key, flags,
                    [=](int used) { return UNKNOT_ORIGINAL(semget)(key, count, used); });
}

int msgget(key_t key, int flags) {
  return get_object(Change::message_queue, key, flags,
                    [=](int used) { return UNKNOT_ORIGINAL(msgget)(key, used); });
}

#define UNKNOT_MAKES_TEMPORARY(name)                         \
  int name(char* pattern, long a, long b) {                  \
    const int file = UNKNOT_ORIGINAL(name)(pattern, a, b);   \
    if (file >= 0 && is_on) outside::note_creation(pattern); \
    return file;                                             \
  }
UNKNOT_MAKES_TEMPORARY(mkstemp)
UNKNOT_MAKES_TEMPORARY(mkstemp64)
UNKNOT_MAKES_TEMPORARY(mkstemps)
UNKNOT_MAKES_TEMPORARY(mkostemp)

char* mkdtemp(char* pattern) {
  char* made = UNKNOT_ORIGINAL(mkdtemp)(pattern);
  if (made != nullptr && is_on) outside::note_creation(made);
  return made;
}

ssize_t getrandom(char* to, size_t size, unsigned flags) {
  const ssize_t count = UNKNOT_ORIGINAL(getrandom)(to, size, flags);
  for (ssize_t i = 0; i < count && is_on; ++i) to[i] = static_cast<char>(next_random());
  return count;
}

int getentropy(char* to, size_t size) {
  const int result = UNKNOT_ORIGINAL(getentropy)(to, size);
  for (size_t i = 0; i < size && result == 0 && is_on; ++i) to[i] = static_cast<char>(next_random());
  return result;
}

// std::random_device::_M_getval()
unsigned _ZNSt13random_device9_M_getvalEv(void* device) {
  return is_on ? next_random() : UNKNOT_ORIGINAL(_ZNSt13random_device9_M_getvalEv)(device);
}

pid_t getpid() {
  stage().has_asked_for_pid = true;
  return UNKNOT_ORIGINAL(getpid)();
}

void srand(unsigned seed) { UNKNOT_ORIGINAL(srand)(steady(seed)); }
void srandom(unsigned seed) { UNKNOT_ORIGINAL(srandom)(steady(seed)); }
void srand48(long seed) { UNKNOT_ORIGINAL(srand48)(steady(seed)); }

}  // namespace stand_in

}  // namespace

void control_names(RealFunctions& functions) { functions.sem_open = open_semaphore; }

Redirections outside_stand_ins() {
  // clang-format off
  static const std::array functions{
      UNKNOT_REDIRECT(sem_unlink) UNKNOT_REDIRECT(shm_unlink) UNKNOT_REDIRECT(shm_open) UNKNOT_REDIRECT(mmap)
      UNKNOT_REDIRECT(mmap64) UNKNOT_REDIRECT(shmat) UNKNOT_REDIRECT(shmget) UNKNOT_REDIRECT(semget) UNKNOT_REDIRECT(msgget)
      UNKNOT_REDIRECT(mkstemp) UNKNOT_REDIRECT(mkstemp64) UNKNOT_REDIRECT(mkstemps) UNKNOT_REDIRECT(mkostemp)
      UNKNOT_REDIRECT(mkdtemp) UNKNOT_REDIRECT(getrandom) UNKNOT_REDIRECT(getentropy)
      UNKNOT_REDIRECT(_ZNSt13random_device9_M_getvalEv) UNKNOT_REDIRECT(getpid) UNKNOT_REDIRECT(srand)
      UNKNOT_REDIRECT(srandom) UNKNOT_REDIRECT(srand48)};
  // clang-format on
  return functions;
}

}  // namespace unknot::interpose
