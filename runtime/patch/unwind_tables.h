// Finds a module's functions and their landing pads in .eh_frame, which stripping leaves in place.
#pragma once

#include "runtime/patch/module.h"
#include "runtime/support/array.h"

namespace unknot::patch {

struct UnwindEntry {
  Range code;
  uintptr_t call_sites = 0;  // the language-specific data, if it has any
  bool is_understood = true;
};

// In order of address. Adds nothing if the module has no index of the usual form.
void list_functions(const Module& module, support::Array<UnwindEntry>& functions);

// False if the table is of a form that we do not know.
bool list_landing_pads(const UnwindEntry& function, support::Array<uintptr_t>& pads);

}  // namespace unknot::patch
