#include "analyzer/symbols/dwarf.h"

#include <cxxabi.h>
#include <dwarf.h>
#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <vector>

#include "analyzer/base/text.h"

namespace unknot::symbols {
namespace {

constexpr int deepest_type = 64;

std::string_view name_of(Dwarf_Die die) {
  const char* name = dwarf_diename(&die);
  return name != nullptr ? name : "";
}

bool is_synchronization_type(std::string_view name, bool is_own_type) {
  if (name.starts_with("pthread_") || name == "sem_t" || name == "mtx_t" || name == "cnd_t" ||
      name == "once_flag")
    return true;
  return is_own_type &&
         mentions_any(name.substr(0, name.find('<')), {"mutex", "lock", "sem", "cond", "barrier", "once"});
}

bool is_atomic_type(Dwarf_Die type) {
  const std::string_view name = name_of(type);
  return dwarf_tag(&type) == DW_TAG_atomic_type ||
         (dwarf_tag(&type) != DW_TAG_member && mentions_any(name.substr(0, name.find('<')), {"atomic"}));
}

// Appends the indices, and leaves in `offset` what remains within the element.
void index_array(Dwarf_Die array, uint64_t element_size, uint64_t& offset, std::string& path) {
  std::vector<uint64_t> extents;
  for_each_child(array, [&](Dwarf_Die range) {
    extents.push_back(
        number_in(&range, DW_AT_count).value_or(number_in(&range, DW_AT_upper_bound).value_or(0) + 1));
  });
  uint64_t index = offset / element_size;
  offset %= element_size;
  std::string indices;
  for (; extents.size() > 1 && extents.back() != 0; extents.pop_back()) {
    indices.insert(0, fmt::format("[{}]", index % extents.back()));
    index /= extents.back();
  }
  path += fmt::format("[{}]{}", index, indices);
}

std::optional<Dwarf_Die> enter_member(Dwarf_Die record, uint64_t& offset, std::string& path) {
  std::optional<Dwarf_Die> found;
  uint64_t found_size = 0;
  uint64_t found_start = 0;
  for_each_child(record, [&](Dwarf_Die member) {
    const int tag = dwarf_tag(&member);
    if ((tag != DW_TAG_member && tag != DW_TAG_inheritance) || dwarf_hasattr(&member, DW_AT_declaration) != 0)
      return;
    if (dwarf_hasattr(&member, DW_AT_bit_size) != 0) return;  // an access touches its neighbours too
    const auto type = type_of(member);
    const uint64_t start = number_in(&member, DW_AT_data_member_location).value_or(0);
    // The largest, since an empty base class shares its place with a real member.
    const uint64_t size = type ? size_of_type(*type) : 0;
    if (offset < start || offset - start >= size || size <= found_size) return;
    found = member;
    found_size = size;
    found_start = start;
  });
  if (!found) return std::nullopt;
  offset -= found_start;
  const std::string_view name = name_of(*found);
  if (!name.empty() && !name.starts_with("__") && !name.starts_with("_M_")) path += fmt::format(".{}", name);
  return type_of(*found);
}

// Where the bracket that closes at `close` opens.
size_t opening_of(const std::string& text, size_t close) {
  for (int depth = 0;; --close) {
    depth += text[close] == ')' ? 1 : text[close] == '(' ? -1 : 0;
    if (depth == 0 || close == 0) return close;
  }
}

}  // namespace

void for_each_unit(Dwarf* dwarf, const DieVisitor& visit) {
  Dwarf_Die unit;
  for (Dwarf_CU* at = nullptr;
       dwarf != nullptr && dwarf_get_units(dwarf, at, &at, nullptr, nullptr, &unit, nullptr) == 0;)
    visit(unit);
}

void for_each_child(Dwarf_Die parent, const DieVisitor& visit) {
  Dwarf_Die child;
  for (int missing = dwarf_child(&parent, &child); missing == 0; missing = dwarf_siblingof(&child, &child))
    visit(child);
}

void for_each_descendant(Dwarf_Die root, const DieVisitor& visit) {
  for (std::vector<Dwarf_Die> parents{root}; !parents.empty();) {
    const Dwarf_Die parent = parents.back();
    parents.pop_back();
    for_each_child(parent, [&](Dwarf_Die child) {
      visit(child);
      if (dwarf_haschildren(&child) == 1) parents.push_back(child);
    });
  }
}

Dwarf_Die with_split_part(Dwarf_Die unit) {
  uint8_t type = 0;
  Dwarf_Die split{};
  dwarf_cu_info(unit.cu, nullptr, &type, nullptr, &split, nullptr, nullptr, nullptr);
  return type == DW_UT_skeleton && split.addr != nullptr ? split : unit;
}

std::optional<uint64_t> number_in(Dwarf_Die* die, unsigned attribute) {
  Dwarf_Attribute found;
  Dwarf_Word number = 0;
  return dwarf_formudata(dwarf_attr(die, attribute, &found), &number) == 0 ? std::optional(number)
                                                                           : std::nullopt;
}

std::optional<Dwarf_Die> type_of(Dwarf_Die die) {
  Dwarf_Attribute found;
  Dwarf_Die type;
  return dwarf_formref_die(dwarf_attr_integrate(&die, DW_AT_type, &found), &type) != nullptr
             ? std::optional(type)
             : std::nullopt;
}

uint64_t size_of_type(Dwarf_Die type) {
  Dwarf_Word size = 0;
  return dwarf_aggregate_size(&type, &size) == 0 ? size : 0;
}

std::string signature_of(Dwarf_Die* function) {
  Dwarf_Attribute found;
  const char* linkage = dwarf_formstring(dwarf_attr_integrate(function, DW_AT_linkage_name, &found));
  return linkage != nullptr ? demangled(linkage) : std::string(name_of(*function));
}

bool contains_atomic(Dwarf_Die type, int depth) {
  const int tag = dwarf_tag(&type);
  if (is_atomic_type(type)) return true;
  if (depth > 12 || tag == DW_TAG_pointer_type || tag == DW_TAG_reference_type ||
      tag == DW_TAG_rvalue_reference_type)
    return false;
  if (const auto inner = type_of(type)) return contains_atomic(*inner, depth + 1);
  bool has_one = false;
  for_each_child(type, [&](Dwarf_Die member) {
    const bool is_part = dwarf_tag(&member) == DW_TAG_member || dwarf_tag(&member) == DW_TAG_inheritance;
    has_one = has_one || (is_part && dwarf_hasattr(&member, DW_AT_declaration) == 0 &&
                          contains_atomic(member, depth + 1));
  });
  return has_one;
}

Part part_of(Dwarf_Die outer, uint64_t offset, Sought sought) {
  const bool is_own_type = sought == Sought::annotated_object;
  Part part;
  std::string& path = part.path;
  std::optional<Dwarf_Die> type = outer;
  for (int depth = 0; type && depth < deepest_type; ++depth) {
    part.is_atomic |= is_atomic_type(*type);
    if (offset == 0 && is_synchronization_type(name_of(*type), is_own_type)) break;
    switch (dwarf_tag(&*type)) {
      case DW_TAG_typedef:
      case DW_TAG_const_type:
      case DW_TAG_volatile_type:
      case DW_TAG_atomic_type: type = type_of(*type); continue;
      case DW_TAG_structure_type:
      case DW_TAG_class_type:
      case DW_TAG_union_type: type = enter_member(*type, offset, path); continue;
      case DW_TAG_array_type: {
        const Dwarf_Die array = *type;
        type = type_of(array);
        const uint64_t size = type ? size_of_type(*type) : 0;
        // Bytes are only storage, such as that of a std::optional.
        part.is_raw = size == 1;
        if (size == 0 || (size == 1 && sought == Sought::pthread_object)) break;
        index_array(array, size, offset, path);
        continue;
      }
      default: break;
    }
    break;
  }
  if (offset != 0 && sought != Sought::memory) path += fmt::format("+{:#x}", offset);
  return part;
}

std::string demangled(const char* name) {
  std::string plain(name, std::strcspn(name, "@"));  // without its version
  if (!plain.starts_with("_Z") || plain.size() > 4096) return plain;
  const std::unique_ptr<char, decltype(&std::free)> text(
      abi::__cxa_demangle(plain.c_str(), nullptr, nullptr, nullptr), std::free);
  return text ? text.get() : plain;
}

std::string without_parameters(std::string signature) {
  constexpr std::string_view unnamed = "(anonymous namespace)::";
  for (size_t at = 0; (at = signature.find(unnamed, at)) != std::string::npos;)
    signature.erase(at, unnamed.size());
  const size_t close = signature.rfind(')');
  if (close == std::string::npos || signature.find("::", close) != std::string::npos) return signature;
  signature.erase(opening_of(signature, close));
  // A template's return type ends at the last space that is inside no bracket.
  size_t start = 0;
  int depth = 0;
  for (size_t at = 0; at < std::min(signature.size(), signature.find("operator")); ++at) {
    const char letter = signature[at];
    depth += letter == '<' || letter == '(' || letter == '{'   ? 1
             : letter == '>' || letter == ')' || letter == '}' ? -1
                                                               : 0;
    if (letter == ' ' && depth == 0 && signature.compare(at, 8, " const::") != 0) start = at + 1;
  }
  return signature.substr(start);
}

}  // namespace unknot::symbols
