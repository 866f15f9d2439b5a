// Reading the environment and reporting trouble, also before the C library has started.
#pragma once

#include <initializer_list>
#include <string_view>

#include "runtime/support/text.h"

namespace unknot::support {

// What follows "NAME=" in `entry`, or null if the entry is for another name.
const char* value_in(const char* entry, std::string_view name);

// The value of a variable in `environment`, or null.
const char* variable(const char* const* environment, std::string_view name);

// The same for the process's own environment.
const char* variable(std::string_view name);

// Appends `path`, after the working folder if it is relative.
void append_absolute(Path& out, std::string_view path);

// Writes "unknot: ", the parts and a newline to standard error.
void complain(std::initializer_list<std::string_view> parts);

}  // namespace unknot::support
