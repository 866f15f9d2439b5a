#include "analyzer/symbols/statement.h"

#include <algorithm>

#include "analyzer/base/text.h"

namespace unknot::symbols {
namespace {

constexpr int deepest = 3;  // of includes, and of macros within macros

bool is_word_letter(char letter) { return std::isalnum(static_cast<uint8_t>(letter)) != 0 || letter == '_'; }

// Just past the bracket that closes the one at `open`.
size_t end_of_call(std::string_view text, size_t open) {
  for (int depth = 0; open < text.size();) {
    depth += text[open] == '(' ? 1 : text[open] == ')' ? -1 : 0;
    if (++open; depth == 0) break;
  }
  return open;
}

Statement classify(std::string_view text, std::string_view variable, const Macros& macros, int depth) {
  Statement result = Statement::plain;
  for (size_t start = 0, end = 0; start < text.size(); start = std::max(end, start + 1)) {
    end = std::find_if_not(text.begin() + start, text.end(), is_word_letter) - text.begin();
    const std::string_view word = text.substr(start, end - start);
    if (word.empty()) continue;
    if (word == variable) return Statement::plain;
    const size_t next = text.find_first_not_of(' ', end);
    const bool is_call = next != std::string_view::npos && text[next] == '(';
    Statement part = Statement::plain;
    if (const auto macro = macros.find(word); macro != macros.end() && depth < deepest) {
      part = classify(macro->second, {}, macros, depth + 1);
    } else if (is_call && names_atomic_operation(word)) {
      part = Statement::atomic;
    } else if (is_call && (mentions_any(word, {"load", "store"}) ||
                           std::ranges::none_of(word, [](char letter) { return letter >= 'a'; }))) {
      part = Statement::has_macro;
    }
    if (part != Statement::plain && is_call) end = end_of_call(text, next);
    result = std::max(result, part);
  }
  return result;
}

}  // namespace

bool names_atomic_operation(std::string_view name) {
  return mentions_any(name, {"atomic", "__sync_", "read_once", "write_once", "load_acquire", "store_release",
                             "_relaxed"}) &&
         !mentions_any(name, {"nonatomic", "non_atomic", "not_atomic"});
}

const Statements::Lines& Statements::lines_of(const Path& file) {
  const auto [known, is_new] = lines_.try_emplace(file.lexically_normal());
  Lines& lines = known->second;
  if (!is_new) return lines;
  const std::string text = open_regular(file) ? read_file(file, 16 << 20).value_or("") : "";
  for_each_line(text, [&](size_t, std::string_view line) {
    lines.emplace_back(
        trimmed(line.substr(0, std::min({line.find("//"), line.find("/*"), line.find('\r')}))));
  });
  return lines;
}

void Statements::gather_macros(const Path& file, Macros& macros, int depth) {
  const Lines& lines = lines_of(file);
  for (size_t i = 0; i < lines.size(); ++i) {
    const std::string_view directive =
        lines[i].starts_with('#') ? trimmed(std::string_view(lines[i]).substr(1)) : "";
    const size_t quote = directive.find('"');
    if (directive.starts_with("include") && quote != std::string_view::npos && depth < deepest) {
      const Path header = file.parent_path() / directive.substr(quote + 1, directive.rfind('"') - quote - 1);
      gather_macros(header, macros, depth + 1);
    }
    if (!directive.starts_with("define")) continue;
    const std::string_view rest = trimmed(directive.substr(6));
    const size_t length = std::ranges::find_if_not(rest, is_word_letter) - rest.begin();
    std::string& body = macros[std::string(rest.substr(0, length))];
    for (body += rest.substr(length); lines[i].ends_with('\\') && i + 1 < lines.size();) body += lines[++i];
  }
}

Statement Statements::read(const Path& file, int line, std::string_view variable) {
  const Lines& lines = lines_of(file);
  if (line < 1 || static_cast<size_t>(line) > lines.size()) return Statement::unreadable;
  // A call may be spread over a few lines, of which the instruction has any.
  const auto goes_on = [&](size_t index) {
    return !lines[index].empty() &&
           std::string_view(",(=&|+").find(lines[index].back()) != std::string_view::npos;
  };
  size_t first = line - 1;
  while (first != 0 && goes_on(first - 1)) --first;
  std::string text;
  for (size_t index = first;
       index < lines.size() && (index < static_cast<size_t>(line) || goes_on(index - 1)); ++index)
    text += lines[index] + ' ';
  const auto [macros, is_new] = macros_.try_emplace(file);
  if (is_new) gather_macros(file, macros->second, 0);
  return classify(text, variable, macros->second, 0);
}

}  // namespace unknot::symbols
