// All that depends on the processor.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>

#if !defined(__x86_64__)
#error "unknot supports x86-64 only"
#endif

namespace unknot::arch {

template <typename T>
long to_word(T value) {
  if constexpr (std::is_null_pointer_v<T>) {
    return 0;
  } else if constexpr (std::is_pointer_v<T>) {
    return reinterpret_cast<long>(value);
  } else {
    return static_cast<long>(value);
  }
}

inline long system_call_words(long number, long a = 0, long b = 0, long c = 0, long d = 0, long e = 0,
                              long f = 0) {
  long result = 0;
  register long r10 asm("r10") = d;
  register long r8 asm("r8") = e;
  register long r9 asm("r9") = f;
  asm volatile("syscall"
               : "=a"(result)
               : "a"(number), "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
               : "rcx", "r11", "memory");
  return result;
}

// Enters the kernel without the C library: errno is left alone, the call is no cancellation point,
// and no wrapper sees it. A failure is returned as the negated error number.
template <typename... Arguments>
long system_call(long number, Arguments... arguments) {
  return system_call_words(number, to_word(arguments)...);
}

// Tells the processor that this is a spin loop.
inline void relax() { __builtin_ia32_pause(); }

inline void copy_bytes(void* to, const void* from, size_t size) {
  asm volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
}
inline void fill_bytes(void* to, int byte, size_t size) {
  asm volatile("rep stosb" : "+D"(to), "+c"(size) : "a"(byte) : "memory");
}

// What a function with a frame pointer has at __builtin_frame_address(0).
struct Frame {
  uintptr_t caller_frame_pointer;
  uintptr_t return_address;

  uintptr_t caller_stack_pointer() const { return reinterpret_cast<uintptr_t>(this + 1); }
};

// DWARF register numbers, which are libunwind's too.
constexpr int frame_pointer_register = 6;
constexpr int stack_pointer_register = 7;
constexpr int instruction_pointer_register = 16;

// Where a call left its return address, given the caller's stack pointer.
inline uintptr_t return_address_slot(uintptr_t caller_stack_pointer) {
  return caller_stack_pointer - sizeof(uintptr_t);
}

// Runs function(argument) on the stack that ends at `top`, which is aligned to 16 bytes.
[[gnu::naked, gnu::noinline]] inline void call_on_stack(void* /*argument*/, void (* /*function*/)(void*),
                                                        void* /*top*/) {
  asm("push %rbp\n mov %rsp, %rbp\n mov %rdx, %rsp\n call *%rsi\n leave\n ret");
}

// Where a signal's handler returns to. Unwinders know a signal frame by just these two instructions.
[[gnu::naked]] inline void return_from_signal() { asm("movq $15, %rax\n syscall"); }

constexpr const char* unwinder_library = "libunwind-x86_64.so.8";
constexpr const char* old_condition_version = "GLIBC_2.2.5";
constexpr const char* new_condition_version = "GLIBC_2.3.2";

}  // namespace unknot::arch
