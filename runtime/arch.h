// All that depends on the processor, outside patch/: a section for each, and then what they share.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace unknot::arch {

#if defined(__x86_64__)

// Whether patch/ is built, and with it the race detector and the scheduler.
constexpr bool can_patch = true;
constexpr size_t largest_page_size = 4096;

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

// With its Frame, all that an unwinder needs to know of a function's caller.
struct FrameEnd {
  static uintptr_t caller_stack_pointer(const Frame& frame) { return frame.caller_stack_pointer(); }
};
#define UNKNOT_FRAME_END \
  ::unknot::arch::FrameEnd {}

// DWARF register numbers, which are libunwind's too.
constexpr int frame_pointer_register = 6;
constexpr int stack_pointer_register = 7;
constexpr int instruction_pointer_register = 16;
constexpr int link_register = -1;  // none: a call pushes its return address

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
#define UNKNOT_HAS_OLD_CONDITIONS 1

// Of glibc's pthread_spinlock_t.
constexpr bool is_spinlock_held(int word) { return word <= 0; }

#elif defined(__aarch64__)

constexpr bool can_patch = false;
constexpr size_t largest_page_size = 65536;  // the kernel's build chooses 4, 16 or 64 KiB

inline long system_call_words(long number, long a = 0, long b = 0, long c = 0, long d = 0, long e = 0,
                              long f = 0) {
  register long x8 asm("x8") = number;
  register long x0 asm("x0") = a;
  register long x1 asm("x1") = b;
  register long x2 asm("x2") = c;
  register long x3 asm("x3") = d;
  register long x4 asm("x4") = e;
  register long x5 asm("x5") = f;
  asm volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
  return x0;
}

inline void relax() { asm volatile("yield"); }

struct Frame {
  uintptr_t caller_frame_pointer;
  uintptr_t return_address;
};

// A Frame may lie anywhere among its function's variables, so it does not tell where they end.
struct FrameEnd {
  uintptr_t address = 0;

  uintptr_t caller_stack_pointer(const Frame& /*frame*/) const { return address; }
};
#define UNKNOT_FRAME_END \
  ::unknot::arch::FrameEnd { reinterpret_cast<uintptr_t>(__builtin_dwarf_cfa()) }

constexpr int frame_pointer_register = 29;
constexpr int link_register = 30;
constexpr int stack_pointer_register = 31;
constexpr int instruction_pointer_register = 32;

// GCC has no naked functions here. To its caller this is an ordinary call, which may change any register
// that a call may: noipa keeps the compiler from assuming less.
[[gnu::noipa]] inline void call_on_stack(void* argument, void (*function)(void*), void* top) {
  register void* x0 asm("x0") = argument;
  asm volatile("mov x19, sp\n mov sp, %2\n blr %1\n mov sp, x19"
               : "+r"(x0)
               : "r"(function), "r"(top)
               : "x19", "x30", "cc", "memory");
}

constexpr const char* unwinder_library = "libunwind-aarch64.so.8";
constexpr const char* old_condition_version = "GLIBC_2.17";  // the only one
constexpr const char* new_condition_version = old_condition_version;
#define UNKNOT_HAS_OLD_CONDITIONS 0

constexpr bool is_spinlock_held(int word) { return word != 0; }

#else
#error "unknot supports x86-64 and AArch64 only"
#endif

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

// Enters the kernel without the C library: errno is left alone, the call is no cancellation point,
// and no wrapper sees it. A failure is returned as the negated error number.
template <typename... Arguments>
long system_call(long number, Arguments... arguments) {
  return system_call_words(number, to_word(arguments)...);
}

}  // namespace unknot::arch
