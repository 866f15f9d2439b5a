// Stand-ins for installing signal handlers and sending signals, and for what else can interrupt a hook.
#include "runtime/race/signals.h"

#include "interpose/stand_ins.h"

namespace unknot::interpose {
namespace {

namespace signals = race::signals;

sighandler_t after_install(int number, sighandler_t old) {
  if (old == SIG_ERR) return old;
  struct sigaction action {};
  action.sa_handler = old;
  signals::reveal(number, action);
  signals::adopt_handler(number);
  return action.sa_handler;
}

namespace stand_in {

int sigaction(int number, const struct sigaction* action, struct sigaction* old) {
  signals::sending();
  const int result = UNKNOT_ORIGINAL(sigaction)(number, action, old);
  if (result == 0 && old != nullptr) signals::reveal(number, *old);
  if (result == 0 && action != nullptr) signals::adopt_handler(number);
  return result;
}

#define UNKNOT_INSTALLS(name)                                             \
  sighandler_t name(int number, sighandler_t handler) {                   \
    signals::sending();                                                   \
    return after_install(number, UNKNOT_ORIGINAL(name)(number, handler)); \
  }
#define UNKNOT_SIGNALS(name)                  \
  int name(long a, long b, long c, long d) {  \
    signals::sending();                       \
    return UNKNOT_ORIGINAL(name)(a, b, c, d); \
  }
#define UNKNOT_AWAITS(name)                            \
  int name(long a, long b, long c) {                   \
    const int result = UNKNOT_ORIGINAL(name)(a, b, c); \
    signals::received();                               \
    return result;                                     \
  }

// clang-format off
#define UNKNOT_SIGNAL_FUNCTIONS(INSTALLS, SIGNALS, AWAITS) \
  INSTALLS(signal) INSTALLS(__sysv_signal) INSTALLS(sysv_signal) INSTALLS(bsd_signal) INSTALLS(sigset) \
  SIGNALS(kill) SIGNALS(sigqueue) SIGNALS(pthread_sigqueue) SIGNALS(alarm) SIGNALS(setitimer) \
  SIGNALS(pthread_kill) SIGNALS(pthread_cancel) AWAITS(sigwait) AWAITS(sigwaitinfo) AWAITS(sigtimedwait)
UNKNOT_SIGNAL_FUNCTIONS(UNKNOT_INSTALLS, UNKNOT_SIGNALS, UNKNOT_AWAITS)
// clang-format on

int pthread_setcanceltype(int type, int* old) {
  race::Undisturbed::state.is_cancellable = type == PTHREAD_CANCEL_ASYNCHRONOUS;
  return UNKNOT_ORIGINAL(pthread_setcanceltype)(type, old);
}

}  // namespace stand_in

}  // namespace

Redirections signal_stand_ins() {
  // clang-format off
  static const std::array functions{UNKNOT_REDIRECT(sigaction) UNKNOT_REDIRECT(pthread_setcanceltype)
                               UNKNOT_SIGNAL_FUNCTIONS(UNKNOT_REDIRECT, UNKNOT_REDIRECT, UNKNOT_REDIRECT)};
  // clang-format on
  return functions;
}

}  // namespace unknot::interpose
