// The man page and the bash completion. Both are made from the command line's own definition, so they cannot
// fall behind it.
#pragma once

#include <string>
#include <vector>

namespace unknot::integration {

struct Option {
  std::vector<std::string> names;  // with their dashes; one without for a positional argument
  std::string value;               // such as "FILE" or "{fast,fair}"; empty for a flag
  std::string description;

  bool is_positional() const { return !names[0].starts_with('-'); }
};

struct Command {
  std::string name;
  std::string description;
  std::string footer;
  std::vector<Option> options{};
  std::vector<Command> commands{};

  bool takes_a_program() const { return footer.find("PROGRAM [ARGS") != std::string::npos; }
};

std::string man_page(const Command& top);
std::string bash_completion(const Command& top);

}  // namespace unknot::integration
