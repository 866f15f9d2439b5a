#include "analyzer/base/text.h"

#include <fmt/format.h>
#include <iconv.h>

#include <algorithm>

#include "analyzer/base/error.h"

namespace unknot {
namespace {

using namespace std::literals;

// The length of the harmless character at the front of `text`, or zero.
size_t harmless_length(std::string_view text) {
  const auto first = static_cast<uint8_t>(text[0]);
  if (first < 0x80) return first >= 0x20 && first != 0x7f ? 1 : 0;
  const size_t length = first >= 0xf8 || first < 0xc0 ? 0 : first >= 0xf0 ? 4 : first >= 0xe0 ? 3 : 2;
  if (length == 0 || length > text.size()) return 0;
  char32_t code = first & (0xffU >> (length + 1));
  for (const char byte : text.substr(1, length - 1)) {
    if ((byte & 0xc0) != 0x80) return 0;
    code = code << 6 | (byte & 0x3f);
  }
  const char32_t lowest = length == 2 ? 0xa0 : length == 3 ? 0x800 : 0x10000;
  const bool steers = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
  const bool is_character = code <= 0x10ffff && (code < 0xd800 || code > 0xdfff) && (code & 0xfffe) != 0xfffe;
  return code >= lowest && is_character && !steers ? length : 0;
}

const char* wide_encoding_of(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe\0\0"sv) || bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32";
  if (bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff")) return "UTF-16";
  if (bytes.size() < 4 || bytes.size() % 2 != 0) return nullptr;
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0 && bytes[3] == 0) return "UTF-16LE";
  return bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0 && bytes[3] != 0 ? "UTF-16BE" : nullptr;
}

std::string converted(std::string& bytes, const char* encoding) {
  std::string result(bytes.size() * 2, '\0');
  char* in = bytes.data();
  char* out = result.data();
  size_t in_left = bytes.size();
  size_t out_left = result.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) throw Error("this system cannot convert {}", encoding);
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) throw Error("byte {} is not valid {}", bytes.size() - in_left, encoding);
  result.resize(result.size() - out_left);
  return result;
}

}  // namespace

std::string printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const size_t length = harmless_length(text);
    result += length != 0 ? std::string(text.substr(0, length))
                          : fmt::format("\\x{:02x}", static_cast<uint8_t>(text[0]));
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return result;
}

std::string decode_text(std::string bytes) {
  if (const char* encoding = wide_encoding_of(bytes)) bytes = converted(bytes, encoding);
  size_t kept = 0;
  for (size_t i = 0; i < bytes.size(); ++i) {
    // Files that were joined together have a mark at the start of a later line too.
    if (bytes[i] == '\xef' && (kept == 0 || bytes[kept - 1] == '\n') &&
        bytes.compare(i, 3, "\xef\xbb\xbf") == 0) {
      i += 2;
    } else if (bytes[i] != '\r') {
      bytes[kept++] = bytes[i];
    } else if (bytes[i + 1] != '\n') {
      bytes[kept++] = '\n';
    }
  }
  if (kept != 0 && bytes[kept - 1] == '\x1a') --kept;  // the end-of-file mark of DOS
  bytes.resize(kept);
  return bytes;
}

std::string clipped(std::string_view text, size_t most) {
  if (text.size() <= most) return std::string(text);
  size_t length = most - 3;
  while (length != 0 && (text[length] & 0xc0) == 0x80) --length;
  return std::string(text.substr(0, length)) + "...";
}

std::string_view trimmed(std::string_view text) {
  for (size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : {" "sv, "\t"sv, "\n"sv, "\xc2\xa0"sv}) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::string lowercase(std::string_view text) {
  std::string result(text);
  for (char& letter : result)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter | 0x20) : letter;
  return result;
}

bool starts_with_any(std::string_view text, std::initializer_list<std::string_view> starts) {
  return std::ranges::any_of(starts, [text](std::string_view start) { return text.starts_with(start); });
}

bool mentions_any(std::string_view name, std::initializer_list<std::string_view> parts) {
  const std::string lower = lowercase(name);
  return std::ranges::any_of(parts,
                             [&](std::string_view part) { return lower.find(part) != std::string::npos; });
}

std::string listed(const std::vector<std::string>& items, size_t most) {
  if (items.size() <= 1) return items.empty() ? "" : items[0];
  const size_t first = std::min(items.size(), most) - 1;
  const std::string last = items.size() > most ? fmt::format("{} more", items.size() - first) : items.back();
  return fmt::format("{} and {}", fmt::join(items.begin(), items.begin() + static_cast<long>(first), ", "),
                     last);
}

std::string shell_command(const std::vector<std::string>& words) {
  const auto is_plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view("+,-./:@_").find(static_cast<char>(letter)) != std::string_view::npos;
  };
  std::string text;
  for (const std::string& word : words) {
    if (!text.empty()) text += ' ';
    if (!word.empty() && std::ranges::all_of(word, is_plain)) {
      text += word;
      continue;
    }
    text += '\'';
    for (const char letter : word) text += letter == '\'' ? "'\\''" : std::string(1, letter);
    text += '\'';
  }
  return text;
}

uint64_t stable_hash(std::string_view bytes) {
  uint64_t hash = 0xcbf29ce484222325;
  for (const char byte : bytes) hash = (hash ^ static_cast<uint8_t>(byte)) * 0x100000001b3;
  return hash;
}

std::string counted(uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : noun.ends_with('s') ? "es" : "s");
}

std::string duration_text(Nanoseconds time) {
  const auto value = static_cast<double>(time);
  if (time >= 1'000'000'000) return fmt::format("{:.2f} s", value / 1e9);
  return time >= 1'000'000 ? fmt::format("{:.1f} ms", value / 1e6) : fmt::format("{:.1f} us", value / 1e3);
}

}  // namespace unknot
