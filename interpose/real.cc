#include "interpose/real.h"

#include "interpose/primitives.h"
#include "interpose/stand_ins.h"
#include "runtime/seam.h"

namespace unknot::interpose {

constinit RealFunctions real_functions{};
constinit std::atomic<bool> is_bound = false;

namespace {

template <typename Function>
void bind(Function& function, const char* name, const char* version = nullptr) {
  function = reinterpret_cast<Function>(version != nullptr ? dlvsym(RTLD_NEXT, name, version)
                                                           : dlsym(RTLD_NEXT, name));
}

[[gnu::constructor]] void on_load() {
  real();
  seam::start(start_race_detector);
}

[[gnu::destructor]] void on_exit() { seam::stop(); }

}  // namespace

// No second thread exists yet, since making one takes a wrapper. A dlsym that succeeds does not allocate.
void bind_real_functions() {
#define UNKNOT_BIND(name) bind(real_functions.name, #name);
#define UNKNOT_BIND_VERSIONS(name)                               \
  bind(real_functions.name, #name, arch::new_condition_version); \
  bind(real_functions.old.name, #name, arch::old_condition_version);
  UNKNOT_REAL_FUNCTIONS(UNKNOT_BIND)
  UNKNOT_CONDITION_FUNCTIONS(UNKNOT_BIND_VERSIONS)
  choose_primitives(real_functions);
  is_bound.store(true, std::memory_order_release);
}

}  // namespace unknot::interpose
