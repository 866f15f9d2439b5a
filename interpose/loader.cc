// Libraries and mappings that come and go. A module is defined in the trace when a stack or an object
// is first found in it, so loading needs only a look at whether its calls will reach us.
//
// The loader finds its caller's RUNPATH, $ORIGIN and namespace by the return address. So dlopen and
// dlmopen must end in a jump: this file alone is compiled with tail calls, and a test holds it to that.
#include "interpose/calls.h"
#include "runtime/schedule/accesses.h"

using namespace unknot;
using namespace unknot::interpose;

namespace {

[[gnu::noinline]] void* open_and_patch(const char* name, int flags, uintptr_t caller) {
  const schedule::InnerLocked holds_the_loader;
  void* library = race::open_library(name, flags, reinterpret_cast<const void*>(real().dlopen), caller);
  if (schedule::is_on) schedule::accesses::list_modules();
  return library;
}

}  // namespace

UNKNOT_EXPORT void* dlopen(const char* library, int flags) {
  if ((flags & RTLD_DEEPBIND) != 0 && library != nullptr)
    trace::lives::unseen(format::Unseen::deep_binding, library);
  const auto caller = reinterpret_cast<uintptr_t>(__builtin_return_address(0));
  if (race::is_on) return open_and_patch(library, flags, caller);
  return real().dlopen(library, flags);
}

UNKNOT_EXPORT void* dlmopen(Lmid_t space, const char* library, int flags) {
  if (space != LM_ID_BASE && library != nullptr) trace::lives::unseen(format::Unseen::own_namespace, library);
  return real().dlmopen(space, library, flags);
}

UNKNOT_EXPORT int dlclose(void* library) {
  const schedule::InnerLocked holds_the_loader;
  const int result = race::is_on ? race::close_library(library, real().dlclose) : real().dlclose(library);
  seam::unloaded();
  return result;
}

UNKNOT_EXPORT int munmap(void* start, size_t size) {
  seam::unmapped(start, size);
  return real().munmap(start, size);
}

UNKNOT_EXPORT int shmdt(const void* start) {
  seam::unmapped(start, 1);
  return real().shmdt(start);
}
