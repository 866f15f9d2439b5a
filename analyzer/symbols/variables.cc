// The members of Binary that are about variables and their types.
#include <dwarf.h>

#include <algorithm>
#include <set>

#include "analyzer/symbols/binary.h"

namespace unknot::symbols {
namespace {

std::optional<uint64_t> static_address(Dwarf_Die* variable) {
  Dwarf_Attribute location;
  Dwarf_Op* operations = nullptr;
  size_t count = 0;
  if (dwarf_attr(variable, DW_AT_location, &location) == nullptr ||
      dwarf_getlocation(&location, &operations, &count) != 0 || count != 1) {
    return std::nullopt;
  }
  if (operations->atom == DW_OP_addr) return operations->number;
  Dwarf_Attribute indexed;
  Dwarf_Addr address = 0;
  const bool is_indexed =
      operations->atom == DW_OP_addrx && dwarf_getlocation_attr(&location, operations, &indexed) == 0;
  return is_indexed && dwarf_formaddr(&indexed, &address) == 0 ? std::optional(address) : std::nullopt;
}

// The one operation that says where this attribute's value is at `code`.
const Dwarf_Op* location_at(Dwarf_Die* die, unsigned attribute, uint64_t code) {
  Dwarf_Attribute location;
  Dwarf_Op* operations = nullptr;
  size_t count = 0;
  const bool is_known = dwarf_attr_integrate(die, attribute, &location) != nullptr &&
                        dwarf_getlocation_addr(&location, code, &operations, &count, 1) == 1;
  return is_known && count == 1 ? operations : nullptr;
}

}  // namespace

const Binary::Ranges& Binary::variables() {
  if (variables_) return *variables_;
  Ranges& ranges = variables_.emplace();
  for_each_unit(dwarf(), [&](Dwarf_Die unit) {
    for_each_descendant(with_split_part(unit), [&](Dwarf_Die die) {
      const auto address = dwarf_tag(&die) == DW_TAG_variable ? static_address(&die) : std::nullopt;
      const auto type = address ? type_of(die) : std::nullopt;
      if (address && type && *address > 1) ranges.push_back({*address, *address + size_of_type(*type), die});
    });
  });
  std::ranges::sort(ranges, {}, &Range::start);
  return ranges;
}

std::optional<std::string> Binary::variable_at(uint64_t address, Sought sought) {
  uint64_t offset = 0;
  const char* name = symbol_at(address, offset);
  const Ranges& ranges = variables();
  if (const Range* found = find(ranges, address - bias_)) {
    Dwarf_Die variable = found->die;
    const char* plain = dwarf_diename(&variable);
    const auto type = type_of(variable);
    // The symbol has the namespace or class, which is wanted unless it is a function's whole signature.
    std::string qualified = name != nullptr && std::string_view(name).starts_with("_ZN")
                                ? without_parameters(demangled(name))
                                : "";
    if (qualified.empty() && plain != nullptr) qualified = plain;
    if (!qualified.empty() && type)
      return qualified + part_of(*type, address - bias_ - found->start, sought).path;
  }
  if (name == nullptr) return std::nullopt;
  return offset == 0 ? demangled(name) : fmt::format("{}+{:#x}", demangled(name), offset);
}

std::optional<bool> Binary::is_atomic_at(uint64_t address) {
  uint64_t offset = 0;
  if (const char* name = symbol_at(address, offset);
      name != nullptr && std::string_view(name).starts_with("_ZGV"))
    return true;
  const Ranges& ranges = variables();
  const Range* found = find(ranges, address - bias_);
  const auto type = found != nullptr ? type_of(found->die) : std::nullopt;
  if (!type || found == nullptr) return std::nullopt;
  const Part part = part_of(*type, address - bias_ - found->start, Sought::memory);
  // A program may build its objects in a static arena.
  return part.is_atomic || !part.is_raw || found->end - found->start < 4096 ? std::optional(part.is_atomic)
                                                                            : std::nullopt;
}

std::optional<bool> Binary::points_to_atomic(uint64_t code, std::optional<HeapPlace> heap) {
  const Range* unit = unit_at(code);
  const Range* function = unit != nullptr ? find(functions_of(unit->die), code - bias_) : nullptr;
  if (function == nullptr) return std::nullopt;
  bool has_atomic = false;
  bool has_plain = false;
  bool has_doubt = false;
  const auto consider = [&](Dwarf_Die variable, bool is_local) {
    const int tag = dwarf_tag(&variable);
    std::optional<Dwarf_Die> type =
        tag == DW_TAG_variable || tag == DW_TAG_formal_parameter ? type_of(variable) : std::nullopt;
    if (!type || (!is_local && !heap)) return;
    has_doubt |= !heap && contains_atomic(*type);
    if (dwarf_peel_type(&*type, &*type) != 0 ||
        (dwarf_tag(&*type) != DW_TAG_pointer_type && dwarf_tag(&*type) != DW_TAG_reference_type))
      return;
    type = type_of(*type);
    const uint64_t size = type ? size_of_type(*type) : 0;
    if (!type || !contains_atomic(*type)) {
      has_plain |= heap && size > 1 && heap->offset < size && size <= heap->block_size;
      return;
    }
    // A pointer to a lone atomic value may point into the middle of any block.
    if (!heap || size <= 8) {
      has_doubt = true;
    } else {
      (part_of(*type, heap->offset % size, Sought::memory).is_atomic ? has_atomic : has_plain) = true;
    }
  };
  for_each_descendant(function->die, [&](Dwarf_Die die) { consider(die, true); });
  for_each_child(with_split_part(unit->die), [&](Dwarf_Die die) { consider(die, false); });
  if (has_atomic) return has_plain ? std::nullopt : std::optional(true);
  return has_doubt ? std::nullopt : std::optional(false);
}

std::optional<std::string> Binary::local_at(uint64_t code, uint64_t below_frame_top, uint64_t frame_size) {
  const Range* unit = unit_at(code);
  const Range* found = unit != nullptr ? find(functions_of(unit->die), code - bias_) : nullptr;
  if (found == nullptr) return std::nullopt;
  Dwarf_Die function = found->die;
  const Dwarf_Op* base = location_at(&function, DW_AT_frame_base, code - bias_);
  if (base == nullptr ||
      (base->atom != DW_OP_call_frame_cfa && base->atom != DW_OP_reg6 && base->atom != DW_OP_reg7))
    return std::nullopt;
  // gcc counts from the top of the frame, and clang from the frame pointer or the stack pointer.
  const uint64_t base_below_top = base->atom == DW_OP_call_frame_cfa ? 0
                                  : base->atom == DW_OP_reg6         ? 16
                                                                     : frame_size;
  std::set<std::string> names;
  for_each_descendant(function, [&](Dwarf_Die variable) {
    const Dwarf_Op* place = location_at(&variable, DW_AT_location, code - bias_);
    const auto type = place != nullptr && place->atom == DW_OP_fbreg ? type_of(variable) : std::nullopt;
    const char* name = dwarf_diename(&variable);
    if (!type || place == nullptr || name == nullptr) return;
    const uint64_t offset = base_below_top - below_frame_top - place->number;
    if (offset < size_of_type(*type)) names.insert(name + part_of(*type, offset, Sought::memory).path);
  });
  // Variables of different scopes may share a place.
  return names.size() == 1 ? std::optional(*names.begin()) : std::nullopt;
}

}  // namespace unknot::symbols
