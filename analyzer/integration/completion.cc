#include <fmt/format.h>

#include <algorithm>

#include "analyzer/integration/manual.h"

namespace unknot::integration {
namespace {

// It needs nothing of the bash-completion package. An empty reply leaves bash to offer file names.
constexpr std::string_view completer = R"script(
_unknot() {
  local command=unknot current=${COMP_WORDS[COMP_CWORD]} word value='' count=0 i
  local commands options program_at
  local -A values
  _unknot_describe "$command"
  for ((i = 1; i < COMP_CWORD; i++)); do
    word=${COMP_WORDS[i]}
    if [[ $value ]]; then
      [[ $word == = ]] || value=''
    elif [[ $word == -- ]]; then
      options='' count=$((program_at > count ? program_at : count))
    elif [[ $word == -* ]]; then
      value=${values[$word]-}
    elif ((count == 0)) && [[ " $commands " == *" $word "* ]]; then
      command+=" $word"
      _unknot_describe "$command"
    elif ((count++ == program_at)); then
      return 0 # the rest belongs to the program
    fi
  done

  [[ $value && $current == = ]] && current=''
  case $value in
    '') ;;
    FILE) return 0 ;;
    FOLDER) compopt +o default -o dirnames 2>/dev/null; return 0 ;;
    OTHER) compopt +o default 2>/dev/null; return 0 ;;
    *) mapfile -t COMPREPLY < <(compgen -W "$value" -- "$current"); return 0 ;;
  esac
  if [[ $current == -* ]]; then
    mapfile -t COMPREPLY < <(compgen -W "$options" -- "$current")
  elif ((count == 0)) && [[ $commands ]]; then
    mapfile -t COMPREPLY < <(compgen -W "$commands" -- "$current")
  elif ((count == program_at)) && [[ $current && $current != */* ]]; then
    mapfile -t COMPREPLY < <(compgen -c -- "$current")
  fi
  return 0
}

complete -o default -F _unknot unknot
)script";

// The choices, or FILE, FOLDER or OTHER.
std::string kind_of_value(const std::string& value) {
  if (value.starts_with('{')) {
    std::string choices = value.substr(1, value.size() - 2);
    std::ranges::replace(choices, ',', ' ');
    return choices;
  }
  if (value == "FOLDER" || value == "TRACE") return "FOLDER";
  return value == "N" || value == "K/N" || value == "SECONDS" || value == "SIZE" || value == "LIST" ? "OTHER"
                                                                                                    : "FILE";
}

void add_cases(const Command& command, const std::string& path, std::string& cases) {
  std::vector<std::string> commands;
  std::vector<std::string> options;
  std::vector<std::string> values;
  commands.reserve(command.commands.size());
  for (const Command& inner : command.commands) commands.push_back(inner.name);
  for (const Option& option : command.options) {
    if (option.is_positional()) continue;
    for (const std::string& name : option.names) {
      options.push_back(name);
      if (!option.value.empty())
        values.push_back(fmt::format("[{}]='{}'", name, kind_of_value(option.value)));
    }
  }
  const long program_at =
      command.takes_a_program() ? std::ranges::count_if(command.options, &Option::is_positional) : -1;
  cases += fmt::format(
      "    '{}')\n      commands='{}' program_at={}\n      options='{}'\n      values=({})\n      ;;\n", path,
      fmt::join(commands, " "), program_at, fmt::join(options, " "), fmt::join(values, " "));
  for (const Command& inner : command.commands) add_cases(inner, path + " " + inner.name, cases);
}

}  // namespace

std::string bash_completion(const Command& top) {
  std::string cases;
  add_cases(top, top.name, cases);
  return fmt::format(
      "# Completion for unknot, from: unknot --bash-completion\n\n"
      "# program_at counts the arguments before the program, and is -1 if there is none.\n"
      "_unknot_describe() {{\n  case $1 in\n{}  esac\n}}\n{}",
      cases, completer);
}

}  // namespace unknot::integration
