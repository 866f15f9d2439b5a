// Strings without the heap.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string_view>

namespace unknot::support {

// A zero-terminated string in a fixed buffer. What does not fit is dropped, and remembered.
template <size_t Capacity>
class Text {
 public:
  Text& operator<<(std::string_view more) {
    const size_t taken = std::min(more.size(), Capacity - 1 - size_);
    cut_ |= taken < more.size();
    std::copy_n(more.data(), taken, &characters_[size_]);
    characters_[size_ += taken] = '\0';
    return *this;
  }

  Text& operator<<(uint64_t number) {
    std::array<char, 20> digits{};
    size_t first = digits.size();
    do {
      digits[--first] = static_cast<char>('0' + number % 10);
    } while ((number /= 10) != 0);
    return *this << std::string_view(&digits[first], digits.size() - first);
  }

  Text& clear() {
    characters_[size_ = 0] = '\0';
    cut_ = false;
    return *this;
  }

  const char* c_str() const { return characters_.data(); }
  std::string_view view() const { return {characters_.data(), size_}; }
  bool was_cut() const { return cut_; }

 private:
  std::array<char, Capacity> characters_{};
  size_t size_ = 0;
  bool cut_ = false;
};

using Path = Text<4200>;

// Takes the digits off the front of `text`, and one character after them.
inline uint64_t take_number(std::string_view& text, unsigned base) {
  uint64_t number = 0;
  while (!text.empty()) {
    const char letter = text[0];
    text.remove_prefix(1);
    const unsigned digit = letter >= 'a' ? letter - 'a' + 10 : letter <= '9' ? letter - '0' : base;
    if (digit >= base) break;
    number = number * base + digit;
  }
  return number;
}

}  // namespace unknot::support
