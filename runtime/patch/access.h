// What a hook is told about a memory access. This and patcher.h are all that users of the patcher see.
#pragma once

#include <cstdint>

namespace unknot::patch {

// An instruction that touches memory, or a call of a library function that does.
enum class PlaceId : uint32_t { none };
constexpr unsigned place_bits = 23;

struct Access {
  enum Bit : uint32_t {
    writes = 8,
    is_locked = 16,         // an atomic read-modify-write
    is_move = 32,           // a plain access to an integer: what a C11 atomic load or store becomes
    is_update = 64,         // a load and a store back to the same operand, or half of that: `counter++`
    is_thread_local = 128,  // the address is relative to the thread pointer
    is_repeated = 256,      // a string instruction, for as many elements as Registers::rcx says
  };
  static constexpr unsigned shape_bits = 32 - place_bits;

  uint32_t word = 0;  // the place, the bits, and in the lowest three the logarithm of the size

  constexpr unsigned size() const { return 1U << (word & 7); }
  constexpr bool has(uint32_t any) const { return (word & any) != 0; }
  constexpr uint32_t shape() const { return word & ((1U << shape_bits) - 1); }
  constexpr PlaceId place() const { return static_cast<PlaceId>(word >> shape_bits); }
};

// As the program has them just before the access. The order is that of the pushes in entry.cc.
struct Registers {
  uintptr_t rbp, r11, r10, r9, r8, rsi, rdx, rcx, flags, rax, return_address, access, rdi;

  static constexpr int red_zone = 128;
  uintptr_t stack_pointer() const { return reinterpret_cast<uintptr_t>(this + 1) + red_zone; }
};

// Runs before the access, on the program's stack, which may not be aligned. General registers and flags are
// saved. Vector registers are not: the library is compiled without them, and whatever calls other code
// must go through with_all_registers_saved().
// The patcher's user defines it, which spares each access a call through a pointer.
extern "C" [[gnu::visibility("hidden")]] void unknot_hook(uintptr_t address, Access access,
                                                          const Registers& registers);

// Loads, stores, and loads that are moves, of 1, 2, 4 and 8 bytes. Nearly all accesses have one of these
// shapes, and for each the user also defines a hook that is compiled for it alone: unknot_hook_0 and so on.
#define UNKNOT_COMMON_SHAPES(X) X(0) X(1) X(2) X(3) X(8) X(9) X(10) X(11) X(32) X(33) X(34) X(35)
static_assert(Access::writes == 8 && Access::is_move == 32);

// Also blocks signals, and moves to a roomy stack.
void with_all_registers_saved(void (*function)(void*), void* argument);

template <typename Function>
void with_all_registers_saved(Function function) {
  with_all_registers_saved([](void* argument) { (*static_cast<Function*>(argument))(); }, &function);
}

inline uintptr_t thread_pointer() { return reinterpret_cast<uintptr_t>(__builtin_thread_pointer()); }

struct Place {
  enum class Role : uint8_t {
    access,
    whole_update,  // a load and a store in one instruction that is not locked
    fence,         // these two touch nothing, and have a hook only for the scheduler
    loop,
  };
  // In a shape, above the bits of an Access.
  static constexpr uint32_t shape_of(Role role) { return static_cast<uint32_t>(role) << Access::shape_bits; }

  uintptr_t address;  // within the original instruction
  Access access;
  Role role = Role::access;
};
Place place_of(PlaceId id);

// The access has no place if there are more than fit.
Access add_place(uintptr_t address, uint32_t shape);

}  // namespace unknot::patch
