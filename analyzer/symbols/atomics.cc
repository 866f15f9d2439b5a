#include "analyzer/symbols/atomics.h"

#include <algorithm>

#include "analyzer/symbols/statement.h"

namespace unknot::symbols {
namespace {

using format::Answer;

// What the code at one side of a conflict says of its access.
enum class Clue : uint8_t { none, has_line, plain, perhaps, atomic, atomic_header };

Clue clue_at(const Conflict::Place& code, std::string_view variable) {
  if (code.binary == nullptr) return Clue::none;
  const report::Frame frame = code.binary->frames_at(code.offset + 1).at(0);
  const std::string file = Path(frame.full_file).filename();
  const bool is_header =
      frame.full_file.find("/include/") != std::string::npos && file.find("atomic") != std::string::npos;
  // atomicity.h also has the plain code for programs with one thread.
  if ((is_header && !file.starts_with("atomicity")) || file == "atomic.rs" ||
      frame.function.starts_with("std::__atomic") || frame.function.starts_with("std::atomic")) {
    return Clue::atomic_header;
  }
  switch (frame.line != 0 ? code.binary->statements().read(frame.full_file, frame.line, variable)
                          : Statement::unreadable) {
    case Statement::plain: return Clue::plain;
    case Statement::has_macro: return Clue::perhaps;
    case Statement::atomic: return Clue::atomic;
    case Statement::unreadable: break;
  }
  return names_atomic_operation(frame.function) ? Clue::perhaps
         : frame.line != 0                      ? Clue::has_line
                                                : Clue::none;
}

// "hits" for "pages[1].hits[2]".
std::string innermost_name(const Conflict::Place& data) {
  std::string name =
      data.binary != nullptr ? data.binary->variable_at(data.offset, Sought::memory).value_or("") : "";
  name.erase(0, name.find_last_of(".:") + 1);
  return name.substr(0, name.find_first_of("[+"));
}

}  // namespace

Answer judge_atomic(const Conflict& conflict) {
  const std::string variable = innermost_name(conflict.data);
  const std::array clues{clue_at(conflict.code[0], variable), clue_at(conflict.code[1], variable)};
  const auto [weaker, stronger] = std::minmax(clues[0], clues[1]);
  const std::optional<bool> type = conflict.data.binary != nullptr
                                       ? conflict.data.binary->is_atomic_at(conflict.data.offset)
                                       : std::nullopt;
  if (type == true || stronger == Clue::atomic_header ||
      (weaker >= Clue::perhaps && stronger == Clue::atomic))
    return Answer::atomic;
  if (weaker == Clue::plain && stronger == Clue::plain) return Answer::plain;
  if (type == false)
    return stronger >= Clue::perhaps && weaker != Clue::plain ? Answer::unknown : Answer::plain;
  // A variable of an atomic type is atomic in every access, so one side that is known to be plain settles it.
  Answer answer = Answer::unknown;
  for (size_t side = 0; side < clues.size(); ++side) {
    if (clues[side] == Clue::none) continue;
    const Conflict::Place& code = conflict.code[side];
    const std::optional<bool> pointed = code.binary->points_to_atomic(code.offset, conflict.heap);
    if (pointed == true) return Answer::atomic;
    if (pointed == false && (clues[side] == Clue::plain || stronger <= Clue::plain)) answer = Answer::plain;
  }
  return answer;
}

}  // namespace unknot::symbols
