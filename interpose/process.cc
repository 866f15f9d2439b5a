// Making processes, and waiting for them. vfork needs no wrapper: its child may only exec or exit, and
// until then records into the lane of its suspended parent.
#include <alloca.h>

#include <cstdarg>

#include "interpose/calls.h"
#include "runtime/trace/inheritance.h"

using namespace unknot;
using namespace unknot::interpose;
using format::Origin;
namespace inheritance = trace::inheritance;

namespace {

// `call` takes the child's environment. It returns an error number, or never, if it is an exec.
template <typename Call>
int launch(Caller caller, Origin origin, const char* program, char* const* environment, const pid_t& child,
           Call call) {
  if (schedule::is_on) schedule::lives::launching(caller, origin == Origin::exec);
  const support::OnExit launched([&] {
    if (schedule::is_on) schedule::lives::launched(child);
  });
  const bool has_name = support::is_readable(reinterpret_cast<uintptr_t>(program) & ~uintptr_t{7});
  const trace::lives::Birth birth = trace::lives::creating_process(caller, origin, has_name ? program : "");
  if (birth.id == format::BirthId::none) return call(environment);
  const size_t room = inheritance::room_for(environment);
  const int error = call(inheritance::amend(environment, birth.id,
                                            {static_cast<const char**>(alloca(room * sizeof(char*))), room}));
  trace::lives::created(birth, error == 0, child);
  return error;
}

template <typename Call>
int exec(Caller caller, const char* program, char* const* environment, Call call) {
  return result_of(launch(caller, Origin::exec, program, environment, 0,
                          [=](char* const* amended) { return error_of([=] { return call(amended); }); }));
}

using ExecFunction = int (*)(const char*, char* const*, char* const*);

int exec(Caller caller, ExecFunction call, const char* program, char* const* arguments,
         char* const* environment) {
  return exec(caller, program, environment,
              [=](char* const* amended) { return call(program, arguments, amended); });
}

// For the forms that take a list of arguments, and perhaps an environment after it.
int exec_list(Caller caller, ExecFunction call, const char* program, const char* first, va_list more,
              bool has_environment) {
  va_list counting;
  va_copy(counting, more);
  size_t count = 1;
  while (va_arg(counting, char*) != nullptr) ++count;
  va_end(counting);
  auto** arguments = static_cast<char**>(alloca((count + 1) * sizeof(char*)));
  arguments[0] = const_cast<char*>(first);
  for (size_t i = 1; i <= count; ++i) arguments[i] = va_arg(more, char*);
  return exec(caller, call, program, arguments, has_environment ? va_arg(more, char**) : environ);
}

int spawn(Caller caller, decltype(RealFunctions::posix_spawn) call, pid_t* result, const char* program,
          const posix_spawn_file_actions_t* actions, const posix_spawnattr_t* attributes,
          char* const* arguments, char* const* environment) {
  pid_t child = 0;
  const int error = launch(caller, Origin::spawn, program, environment, child, [&](char* const* amended) {
    return call(&child, program, actions, attributes, arguments, amended);
  });
  if (error == 0 && result != nullptr) *result = child;
  return error;
}

template <typename Call>
auto with_command(const char* command, Call call) {
  const size_t room = inheritance::room_for_command(command);
  return call(inheritance::amend_command(command, {static_cast<char*>(alloca(room + 1)), room}));
}

pid_t wait_for(pid_t which, int* status, int options, rusage* usage) {
  int own = 0;
  if (status == nullptr) status = &own;
  const pid_t child = real().wait4(which, status, options, usage);
  if (child > 0 && (WIFEXITED(*status) || WIFSIGNALED(*status)))
    trace::lives::reaped(child, WIFSIGNALED(*status));
  return child;
}

}  // namespace

UNKNOT_EXPORT pid_t fork() { return seam::fork(UNKNOT_CALLER, real().fork); }
UNKNOT_EXPORT pid_t _Fork() { return seam::fork(UNKNOT_CALLER, real()._Fork); }

UNKNOT_EXPORT int execve(const char* program, char* const* arguments, char* const* environment) {
  return exec(UNKNOT_CALLER, real().execve, program, arguments, environment);
}

UNKNOT_EXPORT int execv(const char* program, char* const* arguments) {
  return exec(UNKNOT_CALLER, real().execve, program, arguments, environ);
}

UNKNOT_EXPORT int execvpe(const char* program, char* const* arguments, char* const* environment) {
  return exec(UNKNOT_CALLER, real().execvpe, program, arguments, environment);
}

UNKNOT_EXPORT int execvp(const char* program, char* const* arguments) {
  return exec(UNKNOT_CALLER, real().execvpe, program, arguments, environ);
}

UNKNOT_EXPORT int fexecve(int file, char* const* arguments, char* const* environment) {
  return exec(UNKNOT_CALLER, "", environment,
              [=](char* const* amended) { return real().fexecve(file, arguments, amended); });
}

UNKNOT_EXPORT int execveat(int folder, const char* program, char* const* arguments, char* const* environment,
                           int flags) {
  return exec(UNKNOT_CALLER, program, environment, [=](char* const* amended) {
    return real().execveat(folder, program, arguments, amended, flags);
  });
}

#define UNKNOT_EXEC_LIST(name, function, has_environment)                                                \
  UNKNOT_EXPORT int name(const char* program, const char* first, ...) {                                  \
    va_list more;                                                                                        \
    va_start(more, first);                                                                               \
    const int result = exec_list(UNKNOT_CALLER, real().function, program, first, more, has_environment); \
    va_end(more);                                                                                        \
    return result;                                                                                       \
  }
UNKNOT_EXEC_LIST(execl, execve, false)
UNKNOT_EXEC_LIST(execle, execve, true)
UNKNOT_EXEC_LIST(execlp, execvpe, false)

UNKNOT_EXPORT int posix_spawn(pid_t* child, const char* program, const posix_spawn_file_actions_t* actions,
                              const posix_spawnattr_t* attributes, char* const* arguments,
                              char* const* environment) {
  return spawn(UNKNOT_CALLER, real().posix_spawn, child, program, actions, attributes, arguments,
               environment);
}

UNKNOT_EXPORT int posix_spawnp(pid_t* child, const char* program, const posix_spawn_file_actions_t* actions,
                               const posix_spawnattr_t* attributes, char* const* arguments,
                               char* const* environment) {
  return spawn(UNKNOT_CALLER, real().posix_spawnp, child, program, actions, attributes, arguments,
               environment);
}

UNKNOT_EXPORT int system(const char* command) { return with_command(command, real().system); }

UNKNOT_EXPORT FILE* popen(const char* command, const char* mode) {
  return with_command(command, [=](const char* amended) { return real().popen(amended, mode); });
}

UNKNOT_EXPORT pid_t wait(int* status) { return wait_for(-1, status, 0, nullptr); }
UNKNOT_EXPORT pid_t waitpid(pid_t which, int* status, int options) {
  return wait_for(which, status, options, nullptr);
}
UNKNOT_EXPORT pid_t wait3(int* status, int options, rusage* usage) {
  return wait_for(-1, status, options, usage);
}
UNKNOT_EXPORT pid_t wait4(pid_t which, int* status, int options, rusage* usage) {
  return wait_for(which, status, options, usage);
}

UNKNOT_EXPORT int waitid(idtype_t type, id_t id, siginfo_t* information, int options) {
  siginfo_t own{};
  if (information == nullptr) information = &own;
  const int result = real().waitid(type, id, information, options);
  if (result == 0 && information->si_pid != 0) {
    const bool killed = information->si_code == CLD_KILLED || information->si_code == CLD_DUMPED;
    if (killed || information->si_code == CLD_EXITED) trace::lives::reaped(information->si_pid, killed);
  }
  return result;
}
