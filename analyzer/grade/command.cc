#include "analyzer/grade/command.h"

#include <algorithm>
#include <array>

namespace unknot::grade {
namespace {

bool is_among(char letter, std::string_view letters) {
  return letters.find(letter) != std::string_view::npos;
}

// Words that only a shell can start with.
constexpr std::array shell_words = std::to_array<std::string_view>(
    {".", ":", "cd", "command", "eval", "exec", "exit", "export", "set", "time", "trap", "ulimit", "umask"});

std::optional<Command> without_shell(std::string_view text) {
  Command command;
  bool awaits_input = false;
  for (size_t at = 0; at < text.size();) {
    if (is_among(text[at], " \t")) {
      ++at;
      continue;
    }
    if (text[at] == '<' && !awaits_input && command.input.empty()) {
      awaits_input = true;
      ++at;
      continue;
    }
    std::string word;
    for (; at < text.size() && !is_among(text[at], " \t"); ++at) {
      if (is_among(text[at], "|&;<>()$`\\*?[]{}#~!\n")) return std::nullopt;
      if (!is_among(text[at], "'\"")) {
        word += text[at];
        continue;
      }
      const size_t end = text.find(text[at], at + 1);
      if (end == std::string_view::npos) return std::nullopt;
      const std::string_view quoted = text.substr(at + 1, end - at - 1);
      if (text[at] == '"' && quoted.find_first_of("$`\\") != std::string_view::npos) return std::nullopt;
      word += quoted;
      at = end;
    }
    (awaits_input ? command.input : command.words.emplace_back()) = word;
    awaits_input = false;
  }
  if (awaits_input || command.words.empty() || is_among('=', command.words[0]) ||
      std::ranges::count(shell_words, command.words[0]) != 0)
    return std::nullopt;
  return command;
}

}  // namespace

Command parse_command(std::string_view text) {
  while (text.ends_with('\n')) text.remove_suffix(1);
  return without_shell(text).value_or(Command{{"sh", "-c", std::string(text)}});
}

Words names_in(std::string_view text) {
  Words names;
  const auto add = [&](std::string_view name) {
    while (name.starts_with("./")) name.remove_prefix(2);
    if (!name.empty()) names.emplace_back(name);
  };
  for (size_t at = 0; at < text.size();) {
    // What is quoted counts both as a whole and word by word, as it may be a name or a command.
    if (const size_t end = is_among(text[at], "'\"") ? text.find(text[at], at + 1) : 0;
        end - at < 256 && end > at)
      add(text.substr(at + 1, end - at - 1));
    const size_t end = std::min(text.find_first_of(" \t\n|&;<>()'\"`=:,\\", at), text.size());
    add(text.substr(at, end - at));
    at = end + 1;
  }
  return names;
}

}  // namespace unknot::grade
