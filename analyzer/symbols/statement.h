// Reads a statement of C or C++ just well enough to see whether it asks for an atomic access.
//
// An atomic store that compiles to a plain move is never implicit: the source names it, or a macro does.
#pragma once

#include "analyzer/base/files.h"

namespace unknot::symbols {

enum class Statement : uint8_t {
  unreadable,
  plain,
  has_macro,  // whose definition cannot be found, and which may load or store
  atomic,
};

// With `variable`, a statement that uses that name outside its atomic calls is plain.
Statement read_statement(const Path& file, int line, std::string_view variable);

bool names_atomic_operation(std::string_view name);

}  // namespace unknot::symbols
