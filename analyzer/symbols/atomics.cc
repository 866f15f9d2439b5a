#include "analyzer/symbols/atomics.h"

#include <algorithm>

#include "analyzer/base/text.h"

namespace unknot::symbols {
namespace {

using format::Answer;

bool says_atomic(std::string_view text) {
  const std::string lower = lowercase(text);
  return std::ranges::any_of(
      std::array{"atomic", "__sync_", "read_once", "write_once", "acquire", "_relaxed"},
      [&](const char* word) { return lower.find(word) != std::string::npos; });
}

bool has_call(std::string_view line) {
  for (size_t open = 0; (open = line.find('(', open + 1)) != std::string_view::npos;) {
    const std::string_view before = trimmed(line.substr(0, open));
    const auto is_keyword = [before](std::string_view word) {
      return before == word || before.ends_with(" " + std::string(word));
    };
    const bool follows_name =
        !before.empty() && (std::isalnum(static_cast<uint8_t>(before.back())) != 0 || before.back() == '_');
    if (follows_name &&
        std::ranges::none_of(std::array{"if", "while", "for", "return", "switch", "printf"}, is_keyword))
      return true;
  }
  return false;
}

struct Clues {
  bool has_line = false;
  bool has_source = false;
  bool is_in_header = false;
  bool says_so = false;
  bool has_call = false;  // or a macro, which could hide anything
};

Clues clues_at(const Conflict::Place& code) {
  if (code.binary == nullptr) return {};
  const report::Frame frame = code.binary->frames_at(code.offset + 1).at(0);
  const std::string file = Path(frame.full_file).filename();
  const std::string_view own_name = std::string_view(frame.function).substr(0, frame.function.find('<'));
  Clues clues{.has_line = frame.line != 0,
              .is_in_header = (frame.full_file.find("/include/") != std::string::npos &&
                               file.find("atomic") != std::string::npos && !file.starts_with("atomicity")) ||
                              file == "atomic.rs" || frame.function.starts_with("std::__atomic") ||
                              frame.function.starts_with("std::atomic"),
              .says_so = says_atomic(own_name.substr(own_name.rfind(':') + 1))};
  if (!clues.has_line || !open_regular(frame.full_file)) return clues;
  // A call may be spread over a few lines, of which the instruction has any.
  bool is_in_statement = false;
  for_each_line(read_file(frame.full_file, 16 << 20).value_or(""), [&](size_t number, std::string_view line) {
    if (number > static_cast<size_t>(frame.line)) return;
    line = trimmed(line.substr(0, std::min(line.find("//"), line.find("/*"))));
    is_in_statement |= says_atomic(line);
    clues.has_source = number == static_cast<size_t>(frame.line);
    clues.says_so |= clues.has_source && is_in_statement;
    if (clues.has_source)
      clues.has_call = has_call(line) || !(line.ends_with(';') || line.ends_with('{') || line.ends_with(')'));
    is_in_statement &= line.ends_with(',') || line.ends_with('(');
  });
  return clues;
}

}  // namespace

Answer judge_atomic(const Conflict& conflict) {
  const std::array clues{clues_at(conflict.code[0]), clues_at(conflict.code[1])};
  const std::optional<bool> type = conflict.data.binary != nullptr
                                       ? conflict.data.binary->is_atomic_at(conflict.data.offset)
                                       : std::nullopt;
  if (type == true || std::ranges::any_of(clues, &Clues::is_in_header) ||
      std::ranges::all_of(clues, &Clues::says_so))
    return Answer::atomic;
  // Where one side says so and the other cannot be read, that may too.
  const bool is_half_known =
      (clues[0].says_so && !clues[1].has_source) || (clues[1].says_so && !clues[0].has_source);
  if (is_half_known) return Answer::unknown;
  // An atomic store that is a mere move has been asked for by name.
  if (type == false || std::ranges::all_of(clues, [](const Clues& side) {
        return side.has_source && !side.has_call && !side.says_so;
      }))
    return Answer::plain;
  // An atomic variable is atomic in every access, so one side that is known to be plain settles it.
  Answer answer = Answer::unknown;
  for (size_t side = 0; side < clues.size(); ++side) {
    if (!clues[side].has_line) continue;
    const Conflict::Place& code = conflict.code[side];
    const std::optional<bool> pointed = code.binary->points_to_atomic(code.offset, conflict.offset_in_block);
    if (pointed == true && conflict.offset_in_block) return Answer::atomic;
    if (pointed == false && !clues[side].says_so) answer = Answer::plain;
  }
  return answer;
}

}  // namespace unknot::symbols
