#include "interpose/primitives.h"

#include <cerrno>

#include "runtime/support/environment.h"
#include "runtime/support/system.h"
#include "runtime/sync/posix/provider.h"
#include "runtime/trace/format.h"
#include "runtime/trace/glibc.h"

namespace unknot::interpose {
namespace {

namespace posix = sync::posix;

// clang-format off
#define UNKNOT_REPLACED_FUNCTIONS(X) \
  X(pthread_mutex_init) X(pthread_mutex_destroy) X(pthread_mutex_lock) X(pthread_mutex_trylock) \
  X(pthread_mutex_timedlock) X(pthread_mutex_clocklock) X(pthread_mutex_unlock) \
  UNKNOT_CONDITION_FUNCTIONS(X) X(pthread_cond_clockwait) \
  X(sem_init) X(sem_destroy) X(sem_wait) X(sem_trywait) X(sem_timedwait) X(sem_clockwait) X(sem_post) X(sem_getvalue)
// clang-format on

// The old condition variable is a pointer to a new one, made on first use. glibc's own functions for it
// would unlock our mutexes as if they were glibc's.
std::atomic<pthread_cond_t*>& pointer_in(pthread_cond_t* old) {
  return *reinterpret_cast<std::atomic<pthread_cond_t*>*>(old);
}

template <auto Function, typename... Arguments>
int through_pointer(pthread_cond_t* old, Arguments... arguments) {
  if (pointer_in(old) == nullptr) {
    auto* fresh = static_cast<pthread_cond_t*>(support::map_pages(sizeof(pthread_cond_t)));
    if (fresh == nullptr) return ENOMEM;
    if (pthread_cond_t* none = nullptr; !pointer_in(old).compare_exchange_strong(none, fresh))
      support::unmap_pages(fresh, sizeof *fresh);
  }
  return (real_functions.*Function)(pointer_in(old), arguments...);
}

int destroy_old(pthread_cond_t* old) {
  if (pthread_cond_t* made = pointer_in(old).exchange(nullptr)) {
    real_functions.pthread_cond_destroy(made);
    support::unmap_pages(made, sizeof *made);
  }
  return 0;
}

}  // namespace

void choose_primitives(RealFunctions& functions) {
  const char* wanted = support::variable(format::primitives_variable);
  if (wanted == nullptr || *wanted == '\0') return;
  const auto is = [wanted](std::string_view name) {
    return std::ranges::equal(std::string_view(wanted), name, {}, [](char letter) { return letter | 0x20; });
  };
  if (!is("fast") && !is("fair") && !is("inherit")) {
    return support::complain(
        {format::primitives_variable, " must be fast, fair or inherit; the program runs on glibc's"});
  }
  posix::Functions glibc{};
#define UNKNOT_GIVE(name) glibc.name = functions.name;
  UNKNOT_REPLACED_FUNCTIONS(UNKNOT_GIVE)
  const posix::Functions ours = posix::replace(is("fast")   ? posix::Flavour::fast
                                               : is("fair") ? posix::Flavour::fair
                                                            : posix::Flavour::inherit,
                                               glibc);
#define UNKNOT_TAKE(name) functions.name = ours.name;
  UNKNOT_REPLACED_FUNCTIONS(UNKNOT_TAKE)
  functions.old.pthread_cond_destroy = destroy_old;
  functions.old.pthread_cond_signal = through_pointer<&ConditionFunctions::pthread_cond_signal>;
  functions.old.pthread_cond_broadcast = through_pointer<&ConditionFunctions::pthread_cond_broadcast>;
  functions.old.pthread_cond_wait = through_pointer<&ConditionFunctions::pthread_cond_wait>;
  functions.old.pthread_cond_timedwait = through_pointer<&ConditionFunctions::pthread_cond_timedwait>;
  trace::glibc::replacement_inherits = posix::inherits_priority;
}

}  // namespace unknot::interpose
