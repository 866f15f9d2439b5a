#include "interpose/real.h"

#include <gnu/libc-version.h>

#include <utility>

#include "interpose/controlled.h"
#include "interpose/primitives.h"
#include "runtime/schedule/server.h"
#include "runtime/seam.h"
#include "runtime/trace/plain_mutex.h"

namespace unknot::interpose {

constinit RealFunctions real_functions{};
constinit RealFunctions uncontrolled{};
constinit std::atomic<bool> is_bound = false;

namespace {

template <typename Function>
void bind(Function& function, const char* name, const char* version = nullptr) {
  function = reinterpret_cast<Function>(version != nullptr ? dlvsym(RTLD_NEXT, name, version)
                                                           : dlsym(RTLD_NEXT, name));
}

// And not another preloaded library's, a sanitizer's, or one of our own primitives.
template <typename Function>
bool is_glibcs(Function function) {
  dl_find_object glibc{};
  const auto* code = reinterpret_cast<const void*>(function);
  return _dl_find_object(const_cast<char*>(gnu_get_libc_version()), &glibc) == 0 &&
         code >= glibc.dlfo_map_start && code < glibc.dlfo_map_end;
}

void start_patching() {
  race::StandIns stand_ins{allocator_stand_ins(),
                           {mapping_stand_ins(), descriptor_stand_ins(), signal_stand_ins()},
                           string_stand_ins()};
  if (schedule::server::prepare())
    stand_ins.controlled = {time_stand_ins(), thread_stand_ins(), outside_stand_ins(), detours()};
  race::start(stand_ins);
}

[[gnu::constructor]] void on_load() { start_runtime(); }

[[gnu::destructor]] void on_exit() { seam::stop(UNKNOT_CALLER); }

}  // namespace

void start_runtime() {
  static constinit bool is_started = false;
  if (std::exchange(is_started, true)) return;
  real();
  seam::start(start_patching);
  trace::plain_mutex::has_shortcut = !race::is_on && schedule::board == nullptr &&
                                     is_glibcs(real_functions.pthread_mutex_lock) &&
                                     is_glibcs(real_functions.pthread_mutex_unlock);
  if (schedule::board == nullptr) return;
  const int program_errno = errno;
  uncontrolled = real_functions;
  for (const auto control : {control_locks, control_threads, control_names}) control(real_functions);
  schedule::server::start(uncontrolled._Fork);
  if (!schedule::is_on) real_functions = uncontrolled;
  errno = program_errno;
}

// No second thread exists yet, since making one takes a wrapper. A dlsym that succeeds does not allocate.
void bind_real_functions() {
#define UNKNOT_BIND(name) bind(real_functions.name, #name);
#define UNKNOT_BIND_VERSIONS(name)                               \
  bind(real_functions.name, #name, arch::new_condition_version); \
  bind(real_functions.old.name, #name, arch::old_condition_version);
  UNKNOT_REAL_FUNCTIONS(UNKNOT_BIND)
  UNKNOT_CONDITION_FUNCTIONS(UNKNOT_BIND_VERSIONS)
  sync::posix::find_condition_flags(real_functions.pthread_cond_init);
  choose_primitives(real_functions);
  is_bound.store(true, std::memory_order_release);
}

}  // namespace unknot::interpose
