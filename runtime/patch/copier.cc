#include "runtime/patch/copier.h"

#include <algorithm>
#include <cstring>

#include "runtime/patch/entry.h"
#include "runtime/patch/watching.h"

namespace unknot::patch {
namespace {

using Kind = Instruction::Kind;

// lea -128(%rsp),%rsp; push %rdi
constexpr std::array<uint8_t, 6> hook_start{0x48, 0x8d, 0x64, 0x24, 0x80, 0x57};
constexpr uint8_t push_opcode = 0x68;
constexpr uint8_t call_opcode = 0xe8;
constexpr size_t far_jump_size = 14;
constexpr size_t longest_hook = 24;
constexpr size_t longest_growth = 7;  // of an instruction, by its copy

bool fits_32_bits(int64_t distance) { return distance == static_cast<int32_t>(distance); }

class Copier {
 public:
  Copier(const Survey& survey, Range room, support::Array<Twin>& twins)
      : survey_(survey), room_(room), at_(room.start), twins_(twins) {}

  size_t run() {
    for (size_t i = 0; i < entry_count; ++i)
      entries_[i] = bring_in_reach(is_watching ? &unknot_enter_watching_hook : entries[i]);
    for (const Function& function : survey_.functions) {
      if (is_copied(function)) copy(function);
    }
    for (const Link& link : links_) {
      const Twin* twin = twin_of(twins_.slice(0, twins_.size()), link.target);
      const uintptr_t end = at_;
      at_ = room_.start + link.field;
      put_distance(twin != nullptr ? room_.start + twin->copy : survey_.code.start + link.target);
      at_ = end;
    }
    return is_in_reach_ && !links_.has_failed() && !twins_.has_failed() ? at_ - room_.start : 0;
  }

 private:
  // A branch whose target's copy may not be written yet.
  struct Link {
    uint32_t field;
    int32_t target;
  };

  void put(std::initializer_list<uint8_t> bytes) {
    for (const uint8_t byte : bytes) *reinterpret_cast<uint8_t*>(at_++) = byte;
  }

  template <typename Number>
  void put_number(Number number) {
    std::memcpy(reinterpret_cast<void*>(at_), &number, sizeof number);
    at_ += sizeof number;
  }

  // `trailing` bytes of the instruction come after the field.
  void put_distance(uintptr_t target, size_t trailing = 0) {
    const auto distance = static_cast<int64_t>(target - (at_ + 4 + trailing));
    is_in_reach_ &= fits_32_bits(distance);
    put_number(static_cast<int32_t>(distance));
  }

  uintptr_t bring_in_reach(Entry entry) {
    const auto address = reinterpret_cast<uintptr_t>(entry);
    if (fits_32_bits(static_cast<int64_t>(address - room_.start)) &&
        fits_32_bits(static_cast<int64_t>(address - room_.end))) {
      return address;
    }
    put({0xff, 0x25, 0, 0, 0, 0});  // jmp *(%rip)
    put_number(address);
    return at_ - far_jump_size;
  }

  void put_link(std::initializer_list<uint8_t> opcode, int32_t target) {
    put(opcode);
    links_.add({static_cast<uint32_t>(at_ - room_.start), target});
    at_ += 4;
  }

  void put_original(const Instruction& one) {
    const auto* bytes = reinterpret_cast<const volatile uint8_t*>(survey_.code.start + one.offset);
    for (size_t i = 0; i < one.length; ++i) put({bytes[i]});
  }

  // lea OPERAND,%rdi
  void put_address(const Operand& operand) {
    if (operand.base == Register::rip) {
      put({0x48, 0x8d, 0x3d});
      return put_distance(survey_.code.start + operand.displacement);
    }
    const bool has_base = operand.base != Register::none;
    const unsigned base = has_base ? static_cast<unsigned>(operand.base) : 5;
    const unsigned index = operand.index != Register::none ? static_cast<unsigned>(operand.index) : 4;
    const int64_t displacement =
        int64_t{operand.displacement} + (operand.base == Register::rsp ? Registers::red_zone + 8 : 0);
    const bool is_short = has_base && displacement == static_cast<int8_t>(displacement);
    is_in_reach_ &= fits_32_bits(displacement);
    put({static_cast<uint8_t>(0x48 | (index >> 3) << 1 | base >> 3), 0x8d,
         static_cast<uint8_t>(!has_base  ? 0x3c
                              : is_short ? 0x7c
                                         : 0xbc),
         static_cast<uint8_t>(operand.scale_logarithm << 6 | (index & 7) << 3 | (base & 7))});
    is_short ? put_number(static_cast<int8_t>(displacement)) : put_number(static_cast<int32_t>(displacement));
  }

  // None of these instructions changes a flag.
  void put_hook(const Instruction& one, const Operand& operand, uint32_t shape) {
    for (const uint8_t byte : hook_start) put({byte});
    put_address(operand);
    put({push_opcode});
    const Access access = add_place(survey_.code.start + one.offset, shape);
    put_number(access.word);
    put({call_opcode});
    put_distance(entries_[entry_index(access)]);
  }

  void copy(const Instruction& one) {
    twins_.add({one.offset, static_cast<uint32_t>(at_ - room_.start)});
    if (one.has(Instruction::accesses) && one.has(Instruction::reads_source))
      put_hook(one, {Register::rsi}, one.shape & ~Access::writes);
    if (one.has(Instruction::accesses)) put_hook(one, one.operand, one.shape);
    constexpr uint8_t trap = 0xcc;
    constexpr uint8_t end_branch = 0x1e;
    switch (one.kind) {
      case Kind::padding: return one.opcode == trap ? put({trap}) : void();
      case Kind::stays:
        if (one.opcode == end_branch) return;
        put({0xe9});
        return put_distance(survey_.code.start + one.offset);
      case Kind::jump: return put_link({0xe9}, one.target);
      case Kind::branch: return put_link({0x0f, static_cast<uint8_t>(0x80 | (one.opcode & 0xf))}, one.target);
      case Kind::counter_branch:
        // Taken, it skips a short jump and meets a long one.
        put_original(one);
        --at_;
        return put_link({2, 0xeb, jump_size, 0xe9}, one.target);
      default: put_original(one);
    }
    if (one.rip_field == 0) return;
    const size_t trailing = one.length - one.rip_field - 4;
    at_ -= 4 + trailing;
    put_distance(survey_.code.start + one.operand.displacement, trailing);
    at_ += trailing;
  }

  void copy(const Function& function) {
    const std::span<const Instruction> all = survey_.instructions_of(function);
    for (const Instruction& one : all) copy(one);
    if (all.back().falls_through()) put_link({0xe9}, static_cast<int32_t>(function.end));
  }

  const Survey& survey_;
  Range room_;
  uintptr_t at_;
  std::array<uintptr_t, entry_count> entries_{};
  support::Array<Twin>& twins_;
  support::Array<Link> links_;
  bool is_in_reach_ = true;
};

}  // namespace

void write_jump(uintptr_t at, uintptr_t target) {
  const auto distance = static_cast<int32_t>(target - (at + jump_size));
  *reinterpret_cast<uint8_t*>(at) = 0xe9;
  std::memcpy(reinterpret_cast<void*>(at + 1), &distance, sizeof distance);
}

const Twin* twin_of(std::span<const Twin> twins, int64_t original) {
  const auto found =
      std::ranges::lower_bound(twins, original, {}, [](const Twin& twin) { return int64_t{twin.original}; });
  return found != twins.end() && found->original == original ? &*found : nullptr;
}

size_t room_for_copy(const Survey& survey) {
  size_t size = entry_count * far_jump_size;
  for (const Function& function : survey.functions) {
    if (!is_copied(function)) continue;
    size += function.end - function.start + function.instruction_count * longest_growth +
            function.accesses * 2 * longest_hook + jump_size;
  }
  return (size | 4095) + 1;
}

size_t write_copy(const Survey& survey, Range room, support::Array<Twin>& twins) {
  return Copier(survey, room, twins).run();
}

size_t stack_taken_at(uintptr_t instruction) {
  const auto* code = reinterpret_cast<const uint8_t*>(instruction);
  // The program's own calls are not copied.
  if (code[0] == call_opcode) return Registers::red_zone + 2 * sizeof(uintptr_t);
  if (code[0] == push_opcode && code[5] == call_opcode) return Registers::red_zone + sizeof(uintptr_t);
  const bool is_first_push = code[0] == hook_start.back() &&
                             std::equal(hook_start.begin(), hook_start.end(), code + 1 - hook_start.size());
  return is_first_push ? Registers::red_zone : 0;
}

}  // namespace unknot::patch
