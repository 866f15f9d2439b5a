// Functions of the C library that the race detector must see, since glibc is not patched.
//
// These are not exported, which would slow every program down. When races are looked for, the modules'
// imports are pointed at them.
#pragma once

#include "runtime/race/access.h"
#include "runtime/race/detector.h"

namespace unknot::interpose {

template <auto StandIn>
inline constinit const void* original_of = nullptr;

template <auto StandIn>
patch::Redirection redirection(const char* name) {
  return {name, &original_of<StandIn>, reinterpret_cast<void*>(StandIn)};
}

// In a file of stand-ins, each is `stand_in::NAME`.
#define UNKNOT_ORIGINAL(name) \
  reinterpret_cast<decltype(&stand_in::name)>(const_cast<void*>(original_of<&stand_in::name>))
#define UNKNOT_REDIRECT(name) redirection<&stand_in::name>(#name),
#define UNKNOT_FRAME (*static_cast<const arch::Frame*>(__builtin_frame_address(0)))
#define UNKNOT_READS(start, size) race::on_call(UNKNOT_FRAME, start, size, race::Deed::read)
#define UNKNOT_WRITES(start, size) race::on_call(UNKNOT_FRAME, start, size, race::Deed::write)

using Redirections = std::span<const patch::Redirection>;

// Each list is made by its first call, which comes before any constructor would have run.
Redirections allocator_stand_ins();
Redirections mapping_stand_ins();
Redirections string_stand_ins();
Redirections descriptor_stand_ins();
Redirections signal_stand_ins();

}  // namespace unknot::interpose
