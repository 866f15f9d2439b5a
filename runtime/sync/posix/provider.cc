#include "runtime/sync/posix/provider.h"

#include "runtime/sync/posix/families.h"

namespace unknot::sync::posix {

constinit Setting setting{};

// glibc's pthread_mutex_init and pthread_cond_init stay. They check the attributes, record them in the
// object and zero the rest, which is just what a static initialiser leaves, and what our cores start from.
Functions replace(Flavour flavour, const Functions& glibc) {
  setting = {glibc, flavour, true};
  Functions functions = glibc;
  replace_mutex(functions);
  replace_condition(functions);
  replace_semaphore(functions);
  return functions;
}

}  // namespace unknot::sync::posix
