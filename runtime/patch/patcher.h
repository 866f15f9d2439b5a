// Puts a hook before the memory accesses of a module that is loaded and not yet running.
//
// Each function is copied, with a call of the hook before each access, and its branches lead to the copy.
// Calls are not copied: the copy jumps to the original call, so return addresses, exceptions, longjmp and
// stack traces are as they were. Wherever control can arrive in the original (see survey.h), a jump leads
// back into the copy:
//
//   original                          copy
//   f:  jmp f'   ; was: mov (%rdi),%esi   f':  hook; mov (%rdi),%esi
//       ...      ; was: add $1,%esi            add $1,%esi
//       call g                                 jmp <the call>
//       jmp r'   ; was: mov %eax,(%rbx)   r':  hook; mov %eax,(%rbx)
//       ...      ; was: pop %rbx; ret          pop %rbx; ret
//
// A run too short for a jump of five bytes takes one of two, to a longer jump in the dead bytes of a
// neighbour. If there is none, the run stays as it is: correct, and unhooked.
#pragma once

#include <array>

#include "runtime/patch/access.h"
#include "runtime/patch/module.h"
#include "runtime/trace/record.h"

namespace unknot::patch {

using format::Refusal;

struct Outcome {
  Refusal refusal = Refusal::none;  // of the whole module
  uint64_t accesses = 0;            // instructions that may touch memory which threads share
  uint64_t hooked = 0;
  uint64_t code_bytes = 0;
  uint64_t unlisted_bytes = 0;  // of code that has no unwind tables
  uint32_t refused_count = 0;
  std::array<std::pair<uintptr_t, Refusal>, 32> refused{};  // the first of those functions
};

// Once, before any patch(). Returns why nothing can be patched, or none.
Refusal prepare();

// No other thread may be in the module's code, and this thread only by way of calls. One at a time.
Outcome patch(const Module& module);

// After the module that held `code` has been unloaded.
void forget(Range code);

// Between the address of an instruction and that of its copy, for signal handlers that look at where a
// fault was. Each returns its argument if that is not in patched code.
uintptr_t original_of(uintptr_t address);
uintptr_t copy_of(uintptr_t address);

// Calls function(first, second) so that it takes the module that holds `gadget`, a `ret` instruction, for its
// caller.
void* call_from(const void* first, long second, const void* function, const void* gadget);

// Such an instruction, where an unwinder will stop. Null if the module has none.
const void* gadget_in(const Module& module);

}  // namespace unknot::patch
