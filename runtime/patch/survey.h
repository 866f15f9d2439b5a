// Decodes a module, and finds every place at which control can arrive other than by falling through.
//
// A patch overwrites the first bytes of a run of instructions, so it is safe only if nothing jumps into
// those bytes. The marks err on the side of too many:
//   - the targets of direct branches anywhere in the module, returns from calls, and landing pads;
//   - every instruction after one that does not fall through;
//   - every address of code that the module's data holds, or that an instruction takes;
//   - whatever each table of 32-bit offsets leads to, for as long as it leads into the code.
// In a function that computes jumps in a way that this does not explain, every instruction is marked.
// A function that is not all instructions, or is entered in the middle of one, is not patched at all.
#pragma once

#include "runtime/patch/decoder.h"
#include "runtime/patch/patcher.h"
#include "runtime/patch/unwind_tables.h"

namespace unknot::patch {

struct Function {
  uint32_t start = 0;  // offsets from the start of the module's code
  uint32_t end = 0;
  uint32_t first_instruction = 0;
  uint32_t instruction_count = 0;
  uint32_t accesses = 0;  // that are worth a hook
  Refusal refusal = Refusal::none;
  bool has_table = false;
};

class Survey {
 public:
  explicit Survey(const Module& module);

  bool has_failed() const {
    return has_failed_ || instructions.has_failed() || functions.has_failed() || marks_.has_failed();
  }

  std::span<Instruction> instructions_of(const Function& function) const {
    return instructions.slice(function.first_instruction, function.instruction_count);
  }
  bool is_entry(uint32_t offset) const { return (marks_[offset] & entry) != 0; }

  const Module& module;
  const Range code;
  support::Array<Instruction> instructions;  // in order of address
  support::Array<Function> functions;
  uint32_t unlisted_bytes = 0;  // of instructions that are in no function

 private:
  enum Mark : uint8_t {
    start = 1,
    entry = 2,
    branched_to = 4,
    address_taken = 8,
    read_as_data = 16,
    in_function = 32
  };

  void decode_function(const UnwindEntry& unwind);
  void decode_gap(uint32_t from, uint32_t to);
  void mark(int64_t offset, uint8_t marks);
  void mark_references(const Instruction& instruction);
  void mark_pointers();
  bool mark_table(uintptr_t table);
  void judge(Function& function);
  void choose_accesses(Function& function) const;

  support::Array<uint8_t> marks_;   // one for each byte of code
  support::Array<uintptr_t> pads_;  // of the function being decoded
  bool has_failed_ = false;
};

}  // namespace unknot::patch
