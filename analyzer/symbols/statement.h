// Reads a statement of C or C++ just well enough to see whether it asks for an atomic access.
//
// An atomic store that compiles to a plain move is never implicit: the source names it, or a macro does.
#pragma once

#include <map>
#include <vector>

#include "analyzer/base/files.h"

namespace unknot::symbols {

enum class Statement : uint8_t {
  unreadable,
  plain,
  has_macro,  // whose definition cannot be found, and which may load or store
  atomic,
};

using Macros = std::map<std::string, std::string, std::less<>>;

// Reads each source file, with its headers, only once.
class Statements {
 public:
  // With `variable`, a statement that uses that name outside its atomic calls is plain.
  Statement read(const Path& file, int line, std::string_view variable);

 private:
  using Lines = std::vector<std::string>;

  const Lines& lines_of(const Path& file);
  void gather_macros(const Path& file, Macros& macros, int depth);

  std::map<Path, Lines> lines_;
  std::map<Path, Macros> macros_;
};

bool names_atomic_operation(std::string_view name);

}  // namespace unknot::symbols
