#include "runtime/patch/survey.h"

#include <algorithm>
#include <cstring>

#include "runtime/patch/watching.h"

namespace unknot::patch {
namespace {

using Kind = Instruction::Kind;

// The lowest offsets from rsp and from the frame pointer whose addresses a function takes. What lies below
// them no other thread can know of.
struct Frame {
  bool has_pointer = false;
  int64_t lowest_from_rsp = INT64_MAX;
  int64_t lowest_from_rbp = INT64_MAX;

  explicit Frame(std::span<const Instruction> instructions) {
    bool has_pushed_rbp = false;
    for (const Instruction& one : instructions) {
      constexpr uint8_t push_rbp = 0x55;
      if (one.has(Instruction::sets_frame_pointer) && has_pushed_rbp && !has_pointer) {
        has_pointer = true;
      } else if (one.has(Instruction::takes_address) && one.subject != Register::rsp &&
                 is_in_frame(one.operand)) {
        int64_t& lowest = one.operand.base == Register::rsp ? lowest_from_rsp : lowest_from_rbp;
        lowest = std::min<int64_t>(lowest, one.operand.displacement);
      }
      // Once room for locals is made, `mov %rsp,%rbp` is an address like any other.
      if (one.has(Instruction::computes) && one.subject == Register::rsp) has_pushed_rbp = false;
      has_pushed_rbp |= one.length == 1 && one.opcode == push_rbp;
    }
  }

  bool is_in_frame(const Operand& operand) const {
    return operand.base == Register::rsp || (has_pointer && operand.base == Register::rbp);
  }
  bool is_private(const Operand& operand) const {
    return is_in_frame(operand) &&
           operand.displacement < (operand.base == Register::rsp ? lowest_from_rsp : lowest_from_rbp);
  }
};

bool is_below_red_zone(const Operand& operand) {
  return operand.base == Register::rsp && operand.displacement < -Registers::red_zone;
}

// A load, and a store of something computed to the same operand soon after.
void note_updates(std::span<Instruction> instructions) {
  constexpr size_t window = 8;
  for (size_t i = 0; i < instructions.size(); ++i) {
    Instruction& store = instructions[i];
    if (!store.has(Instruction::accesses) || (store.shape & Access::writes) == 0 ||
        store.has(Instruction::stores_constant))
      continue;
    for (size_t back = 1; back <= std::min(i, window); ++back) {
      Instruction& load = instructions[i - back];
      if (load.kind == Kind::stays || !load.falls_through()) break;
      if (!load.has(Instruction::accesses) || (load.shape & Access::writes) != 0 ||
          load.operand != store.operand)
        continue;
      load.shape |= Access::is_update;
      store.shape |= Access::is_update;
      break;
    }
  }
}

// Returns how many hooks it added. A loop that has none would keep the scheduler out for ever.
template <typename Test>
uint32_t hook_fences_and_loops(std::span<Instruction> instructions, Test is_target) {
  constexpr uint32_t fence = Place::shape_of(Place::Role::fence);
  uint32_t added = 0;
  bool is_hooked = false;  // since the last place that a branch leads to
  for (Instruction& one : instructions) {
    if (is_target(one)) is_hooked = false;
    // gcc's fence is a locked instruction on the stack.
    const bool is_fence = one.shape == fence || (one.shape & Access::is_locked) != 0;
    const bool is_loop = (one.kind == Kind::jump || one.kind == Kind::branch) &&
                         one.target <= int64_t{one.offset} && one.target >= int64_t{instructions[0].offset} &&
                         !is_hooked;
    if (!one.has(Instruction::accesses) && (is_fence || is_loop) && one.rip_field == 0) {
      one.notes |= Instruction::accesses;
      one.operand = {Register::rsp};
      one.shape = is_fence ? fence : Place::shape_of(Place::Role::loop);
      ++added;
    }
    if (one.has(Instruction::accesses)) is_hooked = true;
  }
  return added;
}

}  // namespace

Survey::Survey(const Module& surveyed)
    : module(surveyed), code(module.extent(PF_X)), marks_(code.size() + 1) {
  support::Array<UnwindEntry> entries;
  list_functions(module, entries);
  has_failed_ = entries.has_failed();
  if (has_failed()) return;
  for (const UnwindEntry& unwind : entries) decode_function(unwind);
  for (size_t i = 1; i < functions.size(); ++i) decode_gap(functions[i - 1].end, functions[i].start);
  // Unless the headers and constants are in the same segment as the code.
  if (functions.size() != 0 && module.extent().start != code.start)
    decode_gap(functions.end()[-1].end, static_cast<uint32_t>(code.size()));
  if (has_failed()) return;
  mark_pointers();
  for (Function& function : functions) {
    for (const Instruction& one : instructions_of(function)) {
      if (one.has(Instruction::takes_address) && one.operand.base == Register::rip)
        function.has_table |= mark_table(code.start + one.operand.displacement);
    }
  }
  for (Function& function : functions) {
    choose_accesses(function);
    judge(function);
  }
}

void Survey::mark(int64_t offset, uint8_t marks) {
  if (offset >= 0 && static_cast<size_t>(offset) < code.size()) marks_[offset] |= marks;
}

void Survey::mark_references(const Instruction& one) {
  if (one.has(Instruction::has_target)) mark(one.target, entry | branched_to);
  if (one.has(Instruction::names_code)) mark(one.target, entry);
  if (one.rip_field != 0)
    mark(one.operand.displacement,
         one.has(Instruction::takes_address) ? entry | address_taken : read_as_data);
}

void Survey::decode_function(const UnwindEntry& unwind) {
  Function function{static_cast<uint32_t>(unwind.code.start - code.start),
                    static_cast<uint32_t>(unwind.code.end - code.start),
                    static_cast<uint32_t>(instructions.size())};
  if (functions.size() != 0 && function.start < functions.end()[-1].end) {
    functions.end()[-1].refusal = Refusal::odd_tables;
    mark(function.start, entry);
    return;
  }
  pads_.shrink_to(0);
  if (!unwind.is_understood || !list_landing_pads(unwind, pads_) || pads_.has_failed())
    function.refusal = Refusal::odd_tables;
  for (const uintptr_t pad : pads_) mark(static_cast<int64_t>(pad - code.start), entry | branched_to);
  for (uint32_t offset = function.start; offset < function.end; ++offset) marks_[offset] |= in_function;
  bool is_new_run = true;
  for (uint32_t offset = function.start; offset < function.end;) {
    const std::optional<Instruction> one = decode(code, offset, function.end);
    if (!one) {
      function.refusal = Refusal::not_all_code;
      break;
    }
    if (one->kind == Kind::unmovable) function.refusal = Refusal::unmovable_instruction;
    // Padding after a jump is never run, and may as well be overwritten with it.
    const bool is_dead = one->kind == Kind::padding && is_new_run && offset != function.start &&
                         instructions.end()[-1].kind != Kind::stays;
    marks_[offset] |= is_new_run && !is_dead ? start | entry : start;
    is_new_run = is_dead || one->kind == Kind::stays || !one->falls_through();
    mark_references(*one);
    instructions.add(*one);
    if (instructions.has_failed()) return;
    offset = one->end();
  }
  function.instruction_count = static_cast<uint32_t>(instructions.size() - function.first_instruction);
  functions.add(function);
}

// Code without unwind tables is not patched, but it may branch into code that is.
void Survey::decode_gap(uint32_t from, uint32_t to) {
  // The code may be in several segments, with holes or data between them.
  const Elf64_Phdr* segment = module.segment_at(code.start + from);
  if (segment == nullptr || (segment->p_flags & PF_X) == 0) return;
  to = std::min<uintptr_t>(to, module.range_of(*segment).end - code.start);
  while (from < to) {
    const std::optional<Instruction> one = decode(code, from, to);
    if (one && one->has(Instruction::has_target)) mark(one->target, entry);
    if (one && one->rip_field != 0) mark(one->operand.displacement, entry);
    if (one && one->kind != Kind::padding && (one->opcode != 0 || one->length > 2))
      unlisted_bytes += one->length;
    from = one ? one->end() : from + 1;
  }
}

void Survey::mark_pointers() {
  for (const Elf64_Phdr& segment : module.segments) {
    if (segment.p_type != PT_LOAD || (segment.p_flags & PF_R) == 0) continue;
    const uintptr_t first = module.range_of(segment).start;
    for (uintptr_t at = (first + 7) & ~uintptr_t{7}; at + 8 <= first + segment.p_filesz; at += 8) {
      const uintptr_t word = *reinterpret_cast<const uintptr_t*>(at);
      if (code.contains(word)) marks_[word - code.start] |= entry;
    }
  }
}

// Returns whether there is a table. One table runs on into the next, where the offsets soon stop making
// sense.
bool Survey::mark_table(uintptr_t table) {
  const Elf64_Phdr* segment = module.segment_at(table);
  if (segment == nullptr || (code.contains(table) && (marks_[table - code.start] & start) != 0)) return false;
  bool is_table = false;
  int misses = 0;
  for (uintptr_t at = table; at + 4 <= module.range_of(*segment).end && misses < 4; at += 4) {
    int32_t offset = 0;
    std::memcpy(&offset, reinterpret_cast<const void*>(at), sizeof offset);
    const uintptr_t target = table + offset - code.start;
    if (target > code.size()) break;
    // An unreachable case may lead to just past the end of its function.
    const bool is_plausible =
        (marks_[target] & start) != 0 ||
        ((marks_[target] & in_function) == 0 && target != 0 && (marks_[target - 1] & in_function) != 0);
    misses = is_plausible ? 0 : misses + 1;
    if (is_plausible) marks_[target] |= entry;
    is_table |= is_plausible;
  }
  return is_table;
}

void Survey::judge(Function& function) {
  const std::span<Instruction> all = instructions_of(function);
  bool jumps_indirectly = false;
  bool computes_jump = false;
  for (size_t i = 0; i < all.size(); ++i) {
    if (is_below_red_zone(all[i].operand) && all[i].has(Instruction::accesses)) {
      function.refusal = Refusal::unmovable_instruction;
    }
    if (all[i].kind != Kind::indirect_jump) continue;
    jumps_indirectly = true;
    for (size_t back = 1; back <= std::min<size_t>(i, 4) && all[i].subject != Register::none; ++back) {
      computes_jump |= all[i - back].has(Instruction::computes) && all[i - back].subject == all[i].subject;
    }
  }
  bool takes_label = false;
  for (uint32_t offset = function.start; offset < function.end; ++offset) {
    const uint8_t marks = marks_[offset];
    const bool is_label = (marks & address_taken) != 0 && offset != function.start;
    takes_label |= is_label;
    const bool is_astray = (marks & (branched_to | address_taken)) != 0 && (marks & start) == 0;
    if (is_astray || (marks & read_as_data) != 0 || (is_label && !jumps_indirectly))
      function.refusal = Refusal::not_all_code;
  }
  if (takes_label || (computes_jump && !function.has_table)) {
    for (const Instruction& one : all) marks_[one.offset] |= entry;
  }
}

void Survey::choose_accesses(Function& function) const {
  const std::span<Instruction> all = instructions_of(function);
  const Frame frame(all);
  for (Instruction& one : all) {
    if (!one.has(Instruction::accesses)) continue;
    const Operand& operand = one.operand;
    const bool is_relative = operand.base == Register::rip;
    const bool is_fixed =
        is_relative || (operand.base == Register::none && (one.shape & Access::is_thread_local) == 0);
    const bool is_constant =
        is_fixed && module.is_constant((is_relative ? code.start : 0) + operand.displacement);
    const bool is_import = is_relative && (one.kind == Kind::stays || one.kind == Kind::indirect_jump);
    if ((frame.is_private(operand) && !is_below_red_zone(operand)) || is_constant || is_import) {
      one.notes &= ~Instruction::accesses;
    } else {
      ++function.accesses;
    }
  }
  note_updates(all);
  if (is_watching)
    function.accesses += hook_fences_and_loops(
        all, [this](const Instruction& one) { return (marks_[one.offset] & branched_to) != 0; });
}

}  // namespace unknot::patch
