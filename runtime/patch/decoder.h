// The little that the patcher needs to know of an instruction, from Zydis.
#pragma once

#include <optional>

#include "runtime/patch/access.h"
#include "runtime/patch/module.h"

namespace unknot::patch {

// By its number in the encoding.
enum class Register : uint8_t { rsp = 4, rbp = 5, rsi = 6, rdi = 7, rip = 16, none = 17 };

struct Operand {
  Register base = Register::none;
  Register index = Register::none;
  uint8_t scale_logarithm = 0;
  int32_t displacement = 0;  // from the start of the module's code, if the base is rip

  bool operator==(const Operand&) const = default;
};

struct Instruction {
  enum class Kind : uint8_t {
    plain,
    padding,
    stays,  // a call, whose return address must not change, or a target of branch tracking
    jump,
    branch,
    counter_branch,  // loop and jrcxz, which have only a short form
    indirect_jump,
    ends,  // a return or a trap
    unmovable,
  };
  enum Note : uint8_t {
    accesses = 1,
    reads_source = 2,   // movs or cmps, which has a second operand at rsi
    takes_address = 4,  // of `operand`
    has_target = 8,
    names_code = 16,  // has an immediate, `target`, that may be an address in the code
    sets_frame_pointer = 32,
    computes = 64,  // an addition to a register; for an indirect jump, one to its register just before
    stores_constant = 128,
  };

  uint32_t offset = 0;  // from the start of the module's code, as `target` is
  int32_t target = 0;
  Operand operand{};
  uint16_t shape = 0;  // of an Access
  uint8_t length = 0;
  uint8_t rip_field = 0;  // where in it a displacement from rip lies, or zero
  Kind kind = Kind::plain;
  uint8_t notes = 0;
  uint8_t opcode = 0;
  Register subject = Register::none;  // that it computes or jumps through

  bool has(uint8_t any) const { return (notes & any) != 0; }
  uint32_t end() const { return offset + length; }
  bool falls_through() const {
    return kind != Kind::jump && kind != Kind::indirect_jump && kind != Kind::ends;
  }
};

// False if Zydis is not installed.
bool load_decoder();

// The instruction at `offset` in `code`, which must end by `limit`.
std::optional<Instruction> decode(Range code, uint32_t offset, uint32_t limit);

}  // namespace unknot::patch
