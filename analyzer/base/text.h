// Text that comes from outside, and wording.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "analyzer/base/ids.h"

namespace unknot {

// Valid UTF-8 that cannot steer a terminal: control characters, direction overrides and stray bytes
// become \xNN.
std::string printable(std::string_view text);

// A text file as people save it, as UTF-8 with "\n" line ends: without a byte-order mark, and converted
// from UTF-16 or UTF-32.
std::string decode_text(std::string bytes);

// Calls `use(number, line)` for each line, trimmed. Numbers start at 1.
template <typename Use>
void for_each_line(std::string_view text, Use use);

// At most `most` bytes of UTF-8, ending in "..." if there were more.
std::string clipped(std::string_view text, size_t most);

std::string_view trimmed(std::string_view text);
std::string lowercase(std::string_view text);

bool starts_with_any(std::string_view text, std::initializer_list<std::string_view> starts);
// Whether `name`, in any letter case, has one of the lower-case `parts` in it.
bool mentions_any(std::string_view name, std::initializer_list<std::string_view> parts);

// "a", "a and b", "a, b and c"; past `most` items, "a, b and 7 more".
std::string listed(const std::vector<std::string>& items, size_t most = 6);

// For a shell, quoted where that is needed.
std::string shell_command(const std::vector<std::string>& words);

// FNV-1a. Users store what is made of it, so it must not change.
uint64_t stable_hash(std::string_view bytes);

// "1 thread", "2 threads".
std::string counted(uint64_t count, std::string_view noun);

// "80.2 ms".
std::string duration_text(Nanoseconds time);

template <typename Use>
void for_each_line(std::string_view text, Use use) {
  for (size_t number = 1; !text.empty(); ++number) {
    const size_t length = std::min(text.find('\n'), text.size());
    use(number, trimmed(text.substr(0, length)));
    text.remove_prefix(std::min(length + 1, text.size()));
  }
}

}  // namespace unknot
