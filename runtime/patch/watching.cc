#include "runtime/patch/watching.h"

#include "runtime/patch/copier.h"
#include "runtime/patch/patcher.h"
#include "runtime/support/system.h"

asm(R"(
  .text
  .macro unknot_label name
  .globl \name
  .hidden \name
\name:
  .endm

  unknot_label unknot_keep_and_watch
  push %rbx
  push %r12
  push %r13
  push %r14
  push %r15
  mov %rsp, %rcx
  call unknot_watching_hook
  add $40, %rsp
  ret

  unknot_label unknot_peek
  cmp $8, %rsi
  jb 1f
  mov (%rdi), %rax
  ret
1:cmp $4, %rsi
  jb 2f
  mov (%rdi), %eax
  ret
2:cmp $2, %rsi
  jb 3f
  movzwl (%rdi), %eax
  ret
3:movzbl (%rdi), %eax
  ret
  unknot_label unknot_is_writable
  lock orb $0, (%rdi)
  mov $1, %eax
  ret
  unknot_label unknot_peek_failed
  xor %eax, %eax
  ret

  .p2align 4
  unknot_label unknot_detours
  .set unknot_number, 0
  .rept 128
  .p2align 4
  mov $unknot_number, %r11d
  jmp 4f
  .set unknot_number, unknot_number + 1
  .endr
4:.cfi_startproc
  push %rbp
  .cfi_def_cfa_offset 16
  .cfi_offset %rbp, -16
  mov %rsp, %rbp
  .cfi_def_cfa_register %rbp
  push %rax
  push %rax
  push %r9
  push %r8
  push %rcx
  push %rdx
  push %rsi
  push %rdi
  mov %r11, %rdi
  mov %rsp, %rsi
  call unknot_detour
  mov %rax, %r11
  pop %rdi
  pop %rsi
  pop %rdx
  pop %rcx
  pop %r8
  pop %r9
  pop %rax
  leave
  .cfi_def_cfa %rsp, 8
  jmp *%r11
  .cfi_endproc
)");

extern "C" [[gnu::visibility("hidden")]] void unknot_peek_failed();
extern "C" [[gnu::visibility("hidden")]] void unknot_detours();

namespace unknot::patch {

constinit bool is_watching = false;

// Set while the hook runs.
extern "C" {
[[gnu::used]] UNKNOT_THREAD_LOCAL const Registers* unknot_hooked = nullptr;
}

namespace {

Standing standing_in_hook(const Registers& registers, uintptr_t frame_pointer) {
  return {original_of(registers.return_address - 1), registers.stack_pointer(), frame_pointer, true};
}

}  // namespace

uint64_t hash_of(const Registers& registers, const KeptRegisters& kept, bool is_after_call) {
  uint64_t hash = registers.access;
  const auto add = [&hash](uint64_t word) { hash = (hash ^ hash >> 31) * 0x9e3779b97f4a7c15 + word; };
  for (const uintptr_t word : kept) add(word);
  add(registers.rbp);
  if (is_after_call) return hash;
  const auto& [rbp, r11, r10, r9, r8, rsi, rdx, rcx, flags, rax, return_address, access, rdi] = registers;
  for (const uintptr_t word : {r11, r10, r9, r8, rsi, rdx, rcx, rax, rdi}) add(word);
  std::array<uint64_t, 32> vectors;
  asm volatile(".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n movups %%xmm\\n, 16*\\n(%1)\n .endr"
               : "=m"(vectors)
               : "r"(vectors.data()));
  for (const uint64_t word : vectors) add(word);
  return hash;
}

bool recover(ucontext_t& context) {
  greg_t& instruction = context.uc_mcontext.gregs[REG_RIP];
  const auto failed = reinterpret_cast<greg_t>(&unknot_peek_failed);
  if (instruction < reinterpret_cast<greg_t>(&unknot_peek) || instruction >= failed) return false;
  instruction = failed;
  return true;
}

Standing restore_place(ucontext_t& context, bool is_in_our_code) {
  greg_t* registers = context.uc_mcontext.gregs;
  const auto instruction = static_cast<uintptr_t>(registers[REG_RIP]);
  const auto stack_pointer = static_cast<uintptr_t>(registers[REG_RSP]);
  const auto frame_pointer = static_cast<uintptr_t>(registers[REG_RBP]);
  if (instruction == reinterpret_cast<uintptr_t>(&unknot_enter_watching_hook)) {
    const uintptr_t unsaved = stack_pointer - offsetof(Registers, return_address);
    return standing_in_hook(*reinterpret_cast<const Registers*>(unsaved), frame_pointer);
  }
  if (is_in_our_code && unknot_hooked != nullptr) return standing_in_hook(*unknot_hooked, unknot_hooked->rbp);
  const uintptr_t original = original_of(instruction);
  registers[REG_RIP] = static_cast<greg_t>(original);
  return {original, stack_pointer + (original != instruction ? stack_taken_at(instruction) : 0),
          frame_pointer};
}

void* detour(size_t number) { return reinterpret_cast<char*>(&unknot_detours) + 16 * number; }

}  // namespace unknot::patch
