// The shell commands of a rubric.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace unknot::grade {

using Words = std::vector<std::string>;

struct Command {
  Words words;
  std::string input{};  // the file after "<", if any
};

// The program and its arguments, if `text` needs no shell to be understood; or else `sh -c TEXT`. Exploring
// a program directly is many times faster.
Command parse_command(std::string_view text);

// Whatever in a command or a makefile could be a file's name or a pattern, without a leading "./".
Words names_in(std::string_view text);

}  // namespace unknot::grade
