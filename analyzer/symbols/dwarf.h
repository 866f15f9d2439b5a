// Small questions to ask of debug information, and of C++ names.
#pragma once

#include <elfutils/libdw.h>

#include <functional>
#include <optional>
#include <string>

namespace unknot::symbols {

using DieVisitor = std::function<void(Dwarf_Die)>;

// `dwarf` may be null.
void for_each_unit(Dwarf* dwarf, const DieVisitor& visit);
void for_each_child(Dwarf_Die parent, const DieVisitor& visit);
void for_each_descendant(Dwarf_Die root, const DieVisitor& visit);

// The unit's part in a .dwo file, if it has one; otherwise the unit.
Dwarf_Die with_split_part(Dwarf_Die unit);

std::optional<uint64_t> number_in(Dwarf_Die* die, unsigned attribute);
std::optional<Dwarf_Die> type_of(Dwarf_Die die);
uint64_t size_of_type(Dwarf_Die type);

// The demangled name of a function, with its parameters if it has a linkage name.
std::string signature_of(Dwarf_Die* function);

enum class Sought : uint8_t { pthread_object, annotated_object, memory };

struct Part {
  std::string path;
  bool is_atomic = false;
  bool is_raw = false;  // it lies in an array of bytes, which may hold anything
};

// Whether a value of this type is, or has somewhere inside it, an atomic one.
bool contains_atomic(Dwarf_Die type, int depth = 0);

// "[3].lock": the way from an object of `type` to what is sought, `offset` bytes into it.
// The members of the standard library's own types are left out.
Part part_of(Dwarf_Die type, uint64_t offset, Sought sought);

std::string demangled(const char* name);

// "Bank::transfer" for "void Bank::transfer(Account&, int) const".
std::string without_parameters(std::string signature);

}  // namespace unknot::symbols
