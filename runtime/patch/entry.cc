#include "runtime/patch/entry.h"

#include <cpuid.h>

#include <algorithm>

#include "runtime/patch/patcher.h"
#include "runtime/support/system.h"

#define UNKNOT_DEFINE_ENTRY(shape) "unknot_entry unknot_enter_hook_" #shape ", unknot_hook_" #shape "\n"
#define UNKNOT_DECLARE_ENTRY(shape) extern "C" [[gnu::visibility("hidden")]] void unknot_enter_hook_##shape();
#define UNKNOT_LIST_ENTRY(shape) unknot_enter_hook_##shape,
#define UNKNOT_LIST_SHAPE(shape) uint32_t{shape},

// lahf and seto keep the arithmetic flags several times faster than pushf and popf. Adding 127 to the
// saved 0 or 1 overflows just if the overflow flag was set.
// The entry that watches makes its last push first, so a stack runs out either at its very first instruction
// or with unknot_hooked set.
asm(R"(
  .text
  .macro unknot_entry name, hook, watches=0
  .p2align 6
  .globl \name
  .hidden \name
  .type \name, @function
\name:
  .if \watches
  mov %rbp, -80(%rsp)
  .endif
  push %rax
  lahf
  seto %al
  push %rax
  push %rcx
  push %rdx
  push %rsi
  push %r8
  push %r9
  push %r10
  push %r11
  push %rbp
  mov 88(%rsp), %esi
  mov %rsp, %rdx
  .if \watches
  mov unknot_hooked@gottpoff(%rip), %rax
  mov %rsp, %fs:(%rax)
  mov %rsp, %rbp
  and $-16, %rsp
  call \hook
  mov unknot_hooked@gottpoff(%rip), %rax
  movq $0, %fs:(%rax)
  leave
  .else
  call \hook
  pop %rbp
  .endif
  pop %r11
  pop %r10
  pop %r9
  pop %r8
  pop %rsi
  pop %rdx
  pop %rcx
  pop %rax
  add $127, %al
  sahf
  pop %rax
  mov 16(%rsp), %rdi
  ret $144
  .size \name, . - \name
  .endm
  unknot_entry unknot_enter_hook, unknot_hook
  unknot_entry unknot_enter_watching_hook, unknot_keep_and_watch, 1
)" UNKNOT_COMMON_SHAPES(UNKNOT_DEFINE_ENTRY));

UNKNOT_COMMON_SHAPES(UNKNOT_DECLARE_ENTRY)
extern "C" [[gnu::visibility("hidden")]] void unknot_enter_hook();

namespace unknot::patch {
namespace {

constexpr std::array common_shapes{UNKNOT_COMMON_SHAPES(UNKNOT_LIST_SHAPE)};
static_assert(entry_count == common_shapes.size() + 1);

static_assert(offsetof(Registers, access) == 88 &&
              sizeof(Registers) - offsetof(Registers, access) + Registers::red_zone == 144);

constexpr size_t most_places = size_t{1} << place_bits;
constexpr unsigned address_bits = 64 - Access::shape_bits - 2;
constexpr uint32_t shape_mask = (1U << Access::shape_bits) - 1;
constinit uint64_t* places = nullptr;
constinit std::atomic<uint32_t> last_place = 0;

// x87, SSE, AVX and AVX-512, but not the tiles of AMX, which nothing that we call touches.
constexpr uint32_t saved_components = 0xe7;
struct Room {
  alignas(64) std::array<std::byte, 4096> registers;
  std::array<std::byte, 60 << 10> stack;
};
UNKNOT_THREAD_LOCAL bool is_in_room = false;
constinit std::atomic<Room*> spare_room = nullptr;

}  // namespace

constinit const std::array<Entry, entry_count> entries{UNKNOT_COMMON_SHAPES(UNKNOT_LIST_ENTRY)
                                                           unknot_enter_hook};

size_t entry_index(Access access) {
  const uint32_t irrelevant =
      Access::is_update | (access.has(Access::writes) ? uint32_t{Access::is_move} : 0);
  return std::ranges::find(common_shapes, access.shape() & ~irrelevant) - common_shapes.begin();
}

bool prepare_entry() {
  std::array<unsigned, 4> answer{};
  __cpuid(1, answer[0], answer[1], answer[2], answer[3]);
  places = static_cast<uint64_t*>(support::map_pages(most_places * sizeof *places));
  return places != nullptr && (answer[2] & bit_OSXSAVE) != 0;
}

void with_all_registers_saved(void (*function)(void*), void* argument) {
  if (is_in_room) return function(argument);
  const support::SignalsBlocked blocked;
  Room* room = spare_room.exchange(nullptr);
  if (room == nullptr && (room = static_cast<Room*>(support::map_pages(sizeof(Room)))) == nullptr) return;
  is_in_room = true;
  asm volatile("xsave64 %0" : "+m"(room->registers) : "a"(saved_components), "d"(0) : "memory");
  arch::call_on_stack(argument, function, room + 1);
  asm volatile("xrstor64 %0" : : "m"(room->registers), "a"(saved_components), "d"(0) : "memory");
  is_in_room = false;
  if (Room* other = spare_room.exchange(room)) support::unmap_pages(other, sizeof(Room));
}

Place place_of(PlaceId id) {
  const auto index = static_cast<uint32_t>(id);
  const uint64_t packed = places[index];
  const auto shape = static_cast<uint32_t>(packed >> address_bits);
  return {packed & ((uint64_t{1} << address_bits) - 1),
          {index << Access::shape_bits | (shape & shape_mask)},
          static_cast<Place::Role>(shape >> Access::shape_bits)};
}

Access add_place(uintptr_t address, uint32_t shape) {
  const uint32_t index = last_place < most_places ? ++last_place : most_places;
  if (index >= most_places) return {shape & shape_mask};
  places[index] = address | uint64_t{shape} << address_bits;
  return {index << Access::shape_bits | (shape & shape_mask)};
}

// The loader looks at the return address to learn who calls it. So the function is entered as if called
// from `gadget`, a `ret` instruction in the caller's module, which then brings it back here.
[[gnu::naked]] void* call_from(const void* /*first*/, long /*second*/, const void* /*function*/,
                               const void* /*gadget*/) {
  asm("lea 1f(%rip), %rax\n push %rax\n push %rcx\n jmp *%rdx\n1: ret");
}

}  // namespace unknot::patch
