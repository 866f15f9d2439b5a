#include "runtime/patch/decoder.h"

#include <Zydis/Zydis.h>
#include <dlfcn.h>

#include <algorithm>
#include <array>
#include <bit>

namespace unknot::patch {
namespace {

using Kind = Instruction::Kind;
using Operands = std::span<const ZydisDecodedOperand>;

// Loaded only when wanted, and where the program's symbols cannot meet it.
constinit ZydisDecoder decoder{};
constinit decltype(&ZydisDecoderDecodeInstruction) decode_instruction = nullptr;
constinit decltype(&ZydisDecoderDecodeOperands) decode_operands = nullptr;

Register register_of(ZydisRegister name) {
  if (name >= ZYDIS_REGISTER_RAX && name <= ZYDIS_REGISTER_R15)
    return static_cast<Register>(name - ZYDIS_REGISTER_RAX);
  return name == ZYDIS_REGISTER_RIP ? Register::rip : Register::none;
}

Register register_in(const ZydisDecodedOperand& operand) {
  return operand.type == ZYDIS_OPERAND_TYPE_REGISTER ? register_of(operand.reg.value) : Register::none;
}

Kind kind_of(const ZydisDecodedInstruction& raw) {
  const bool is_direct = raw.raw.imm[0].is_relative != 0;
  if (raw.meta.branch_type == ZYDIS_BRANCH_TYPE_FAR) return Kind::unmovable;
  switch (raw.mnemonic) {
    case ZYDIS_MNEMONIC_NOP:
    case ZYDIS_MNEMONIC_INT3: return Kind::padding;
    case ZYDIS_MNEMONIC_CALL:
    case ZYDIS_MNEMONIC_ENDBR64: return Kind::stays;
    case ZYDIS_MNEMONIC_JMP: return is_direct ? Kind::jump : Kind::indirect_jump;
    case ZYDIS_MNEMONIC_RET:
    case ZYDIS_MNEMONIC_UD2:
    case ZYDIS_MNEMONIC_HLT: return Kind::ends;
    case ZYDIS_MNEMONIC_JRCXZ:
    case ZYDIS_MNEMONIC_JECXZ:
    case ZYDIS_MNEMONIC_LOOP:
    case ZYDIS_MNEMONIC_LOOPE:
    case ZYDIS_MNEMONIC_LOOPNE: return Kind::counter_branch;
    // A raw clone or a new thread pointer leaves a hook without its thread, and hooks count on going upwards.
    case ZYDIS_MNEMONIC_SYSCALL:
    case ZYDIS_MNEMONIC_WRFSBASE:
    case ZYDIS_MNEMONIC_STD:
    case ZYDIS_MNEMONIC_XBEGIN: return Kind::unmovable;
    default:
      return !is_direct                                    ? Kind::plain
             : raw.meta.category == ZYDIS_CATEGORY_COND_BR ? Kind::branch
                                                           : Kind::unmovable;
  }
}

// Whether the bytes that it touches are other than its operand says, or it only hints.
bool has_unreliable_operand(const ZydisDecodedInstruction& raw, Operands operands) {
  switch (raw.mnemonic) {
    case ZYDIS_MNEMONIC_BT:
    case ZYDIS_MNEMONIC_BTC:
    case ZYDIS_MNEMONIC_BTR:
    case ZYDIS_MNEMONIC_BTS:
      return operands[1].type == ZYDIS_OPERAND_TYPE_REGISTER && (raw.attributes & ZYDIS_ATTRIB_HAS_LOCK) == 0;
    case ZYDIS_MNEMONIC_VMASKMOVPS:
    case ZYDIS_MNEMONIC_VMASKMOVPD:
    case ZYDIS_MNEMONIC_VPMASKMOVD:
    case ZYDIS_MNEMONIC_VPMASKMOVQ:
    case ZYDIS_MNEMONIC_CLFLUSH:
    case ZYDIS_MNEMONIC_CLFLUSHOPT:
    case ZYDIS_MNEMONIC_CLWB:
    case ZYDIS_MNEMONIC_POP: return true;
    default:
      return raw.meta.category == ZYDIS_CATEGORY_PREFETCH ||
             raw.meta.category == ZYDIS_CATEGORY_PREFETCHWT1 || raw.address_width != 64 ||
             (raw.encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX && raw.avx.mask.reg != ZYDIS_REGISTER_K0 &&
              raw.avx.mask.reg != ZYDIS_REGISTER_NONE);
  }
}

bool is_move(const ZydisDecodedInstruction& raw) {
  switch (raw.mnemonic) {
    case ZYDIS_MNEMONIC_MOV:
    case ZYDIS_MNEMONIC_MOVZX:
    case ZYDIS_MNEMONIC_MOVSX:
    case ZYDIS_MNEMONIC_MOVSXD:
    // clang moves an atomic double through a vector register.
    case ZYDIS_MNEMONIC_MOVD:
    case ZYDIS_MNEMONIC_MOVQ:
    case ZYDIS_MNEMONIC_MOVSS:
    case ZYDIS_MNEMONIC_MOVSD: return true;
    // It also folds an atomic load into its use, and a load, a change and a store into one instruction.
    default: return raw.meta.isa_ext == ZYDIS_ISA_EXT_BASE;
  }
}

uint16_t shape_of(const ZydisDecodedInstruction& raw, const ZydisDecodedOperand& operand) {
  const bool writes = (operand.actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) != 0;
  const unsigned size = operand.size / 8;
  uint32_t shape = std::bit_width(size) - 1;
  if (writes) shape |= Access::writes;
  if (writes && (operand.actions & ZYDIS_OPERAND_ACTION_MASK_READ) != 0) shape |= Access::is_update;
  if (raw.meta.category == ZYDIS_CATEGORY_STRINGOP) {
    // How far a repeated comparison goes is not known beforehand.
    return shape | ((raw.attributes & ZYDIS_ATTRIB_HAS_REP) != 0 ? uint32_t{Access::is_repeated} : 0);
  }
  if (operand.mem.segment == ZYDIS_REGISTER_FS) shape |= Access::is_thread_local;
  if ((raw.attributes & ZYDIS_ATTRIB_HAS_LOCK) != 0 || raw.mnemonic == ZYDIS_MNEMONIC_XCHG)
    return shape | Access::is_locked;
  if ((shape & Access::is_update) != 0) shape |= Place::shape_of(Place::Role::whole_update);
  return shape | (size <= 8 && is_move(raw) ? uint32_t{Access::is_move} : 0);
}

// False if the instruction cannot be moved.
bool note_memory(const ZydisDecodedInstruction& raw, Operands operands, const ZydisDecodedOperand& operand,
                 Instruction& out) {
  const ZydisDecodedOperandMem& memory = operand.mem;
  if (memory.base == ZYDIS_REGISTER_EIP) return false;
  if (out.has(Instruction::accesses)) {
    out.notes |= Instruction::reads_source;
    if (register_of(memory.base) == Register::rsi) return true;
  }
  const bool is_relative = memory.base == ZYDIS_REGISTER_RIP;
  const int64_t displacement = memory.disp.value + (is_relative ? out.end() : 0);
  if (displacement != static_cast<int32_t>(displacement)) return !is_relative;
  if (is_relative) out.rip_field = raw.raw.disp.offset;
  out.operand = {register_of(memory.base), register_of(memory.index),
                 static_cast<uint8_t>(std::bit_width(memory.scale | 1U) - 1),
                 static_cast<int32_t>(displacement)};
  if (memory.type == ZYDIS_MEMOP_TYPE_AGEN) {
    out.notes |= Instruction::takes_address;
    return true;
  }
  // The thread's control block lies at and above the thread pointer.
  const bool is_control_block =
      memory.segment == ZYDIS_REGISTER_FS && memory.base == ZYDIS_REGISTER_NONE && displacement >= 0;
  if (memory.type == ZYDIS_MEMOP_TYPE_MEM && memory.segment != ZYDIS_REGISTER_GS && !is_control_block &&
      operand.size >= 8 && operand.size <= 512 && !has_unreliable_operand(raw, operands)) {
    out.notes |= Instruction::accesses;
    out.shape = shape_of(raw, operand);
  }
  return true;
}

void note_registers(const ZydisDecodedInstruction& raw, Operands operands, Instruction& out) {
  if (operands.empty()) return;
  out.subject = register_in(operands[0]);
  if (raw.mnemonic == ZYDIS_MNEMONIC_ADD || raw.mnemonic == ZYDIS_MNEMONIC_SUB ||
      (raw.mnemonic == ZYDIS_MNEMONIC_LEA && out.operand.base != Register::rip)) {
    out.notes |= Instruction::computes;
  }
  if (raw.mnemonic != ZYDIS_MNEMONIC_MOV) return;
  if (operands[1].type == ZYDIS_OPERAND_TYPE_IMMEDIATE) out.notes |= Instruction::stores_constant;
  if (register_in(operands[1]) != Register::rsp) return;
  out.operand = {Register::rsp};
  out.notes |= out.subject == Register::rbp ? Instruction::sets_frame_pointer | Instruction::takes_address
                                            : Instruction::takes_address;
}

}  // namespace

bool load_decoder() {
  constexpr std::array<char, 17> name{'l',
                                      'i',
                                      'b',
                                      'Z',
                                      'y',
                                      'd',
                                      'i',
                                      's',
                                      '.',
                                      's',
                                      'o',
                                      '.',
                                      '0' + ZYDIS_VERSION_MAJOR(ZYDIS_VERSION),
                                      '.',
                                      '0' + ZYDIS_VERSION_MINOR(ZYDIS_VERSION)};
  void* library = dlopen(name.data(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) {
    dlerror();
    return false;
  }
  decode_instruction =
      reinterpret_cast<decltype(decode_instruction)>(dlsym(library, "ZydisDecoderDecodeInstruction"));
  decode_operands = reinterpret_cast<decltype(decode_operands)>(dlsym(library, "ZydisDecoderDecodeOperands"));
  const auto start = reinterpret_cast<decltype(&ZydisDecoderInit)>(dlsym(library, "ZydisDecoderInit"));
  return decode_instruction != nullptr && decode_operands != nullptr && start != nullptr &&
         ZYAN_SUCCESS(start(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64));
}

std::optional<Instruction> decode(Range code, uint32_t offset, uint32_t limit) {
  ZydisDecoderContext context;
  ZydisDecodedInstruction raw;
  if (!ZYAN_SUCCESS(decode_instruction(&decoder, &context, reinterpret_cast<const void*>(code.start + offset),
                                       limit - offset, &raw))) {
    return std::nullopt;
  }
  Instruction out{.offset = offset, .length = raw.length, .kind = kind_of(raw), .opcode = raw.opcode};
  if (raw.raw.imm[0].is_relative != 0) {
    out.notes = Instruction::has_target;
    out.target = static_cast<int32_t>(out.end() + raw.raw.imm[0].value.s);
    return out;
  }
  if (raw.raw.imm[0].size >= 32 && code.contains(raw.raw.imm[0].value.u)) {
    out.notes = Instruction::names_code;
    out.target = static_cast<int32_t>(raw.raw.imm[0].value.u - code.start);
  }
  if (raw.mnemonic == ZYDIS_MNEMONIC_MFENCE) out.shape = Place::shape_of(Place::Role::fence);
  const bool is_string = raw.meta.category == ZYDIS_CATEGORY_STRINGOP;
  // A long nop has a memory operand that it never uses. Otherwise only a ModRM byte or a string brings one.
  if (out.kind == Kind::padding || ((raw.attributes & ZYDIS_ATTRIB_HAS_MODRM) == 0 && !is_string)) return out;
  std::array<ZydisDecodedOperand, ZYDIS_MAX_OPERAND_COUNT> all;
  const Operands operands(all.data(), is_string ? raw.operand_count : raw.operand_count_visible);
  if (!operands.empty() &&
      !ZYAN_SUCCESS(decode_operands(&decoder, &context, &raw, all.data(), operands.size())))
    return std::nullopt;
  for (const ZydisDecodedOperand& operand : operands) {
    if (operand.type == ZYDIS_OPERAND_TYPE_MEMORY && !note_memory(raw, operands, operand, out))
      out.kind = Kind::unmovable;
  }
  // A relative operand that we have not noticed would point astray in the copy.
  if ((raw.attributes & ZYDIS_ATTRIB_IS_RELATIVE) != 0 && out.rip_field == 0) out.kind = Kind::unmovable;
  note_registers(raw, operands, out);
  return out;
}

}  // namespace unknot::patch
