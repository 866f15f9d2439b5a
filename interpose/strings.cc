// Stand-ins for the functions that read and write the program's buffers. Each counts only the bytes that its
// result depends on.
#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <cstring>

#include "interpose/printing.h"
#include "interpose/stand_ins.h"

namespace unknot::interpose {
namespace {

size_t with_end(const char* text) { return std::strlen(text) + 1; }
size_t with_end(const char* text, size_t most) { return std::min(strnlen(text, most) + 1, most); }

// Up to and with the first difference.
size_t compared(const void* one, const void* other, size_t most, bool is_text) {
  const auto* left = static_cast<const char*>(one);
  const auto* right = static_cast<const char*>(other);
  size_t same = 0;
  while (same < most && left[same] == right[same] && (!is_text || left[same] != '\0')) ++same;
  return std::min(same + 1, most);
}

size_t up_to(const void* start, const void* found) {
  return static_cast<const char*>(found) - static_cast<const char*>(start) + 1;
}

size_t printed(int length, size_t room) { return length < 0 ? 0 : std::min<size_t>(length + 1, room); }

namespace stand_in {

// The checking forms that _FORTIFY_SOURCE calls have one more parameter, which the plain ones ignore.
// NOLINTBEGIN(bugprone-macro-parentheses): these define functions
#define UNKNOT_COPY(name)                                            \
  void* name(void* to, const void* from, size_t size, size_t room) { \
    UNKNOT_READS(from, size);                                        \
    UNKNOT_WRITES(to, size);                                         \
    return UNKNOT_ORIGINAL(name)(to, from, size, room);              \
  }
#define UNKNOT_FILL(name)                                    \
  void* name(void* to, int byte, size_t size, size_t room) { \
    UNKNOT_WRITES(to, size);                                 \
    return UNKNOT_ORIGINAL(name)(to, byte, size, room);      \
  }
#define UNKNOT_COPY_TEXT(name, read, start, written)                 \
  char* name(char* to, const char* from, size_t most, size_t room) { \
    UNKNOT_READS(from, read);                                        \
    UNKNOT_WRITES(start, written);                                   \
    return UNKNOT_ORIGINAL(name)(to, from, most, room);              \
  }
#define UNKNOT_COMPARE(name, limit, is_text)                  \
  int name(const void* one, const void* other, size_t most) { \
    const size_t size = compared(one, other, limit, is_text); \
    UNKNOT_READS(one, size);                                  \
    UNKNOT_READS(other, size);                                \
    return UNKNOT_ORIGINAL(name)(one, other, most);           \
  }
// For those that only read their first argument, and return a word.
#define UNKNOT_SCAN(name, size)                                      \
  const char* name(const char* text, size_t second, size_t third) {  \
    const char* result = UNKNOT_ORIGINAL(name)(text, second, third); \
    UNKNOT_READS(text, size);                                        \
    return result;                                                   \
  }
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
UNKNOT_COPY(memcpy)
UNKNOT_COPY(memmove)
UNKNOT_COPY(mempcpy)
UNKNOT_COPY(__memcpy_chk)
UNKNOT_COPY(__memmove_chk)
UNKNOT_COPY(__mempcpy_chk)
UNKNOT_FILL(memset)
UNKNOT_FILL(__memset_chk)
UNKNOT_COPY_TEXT(strcpy, with_end(from), to, with_end(from))
UNKNOT_COPY_TEXT(stpcpy, with_end(from), to, with_end(from))
UNKNOT_COPY_TEXT(__strcpy_chk, with_end(from), to, with_end(from))
UNKNOT_COPY_TEXT(__stpcpy_chk, with_end(from), to, with_end(from))
UNKNOT_COPY_TEXT(strncpy, with_end(from, most), to, most)
UNKNOT_COPY_TEXT(__strncpy_chk, with_end(from, most), to, most)
UNKNOT_COPY_TEXT(strcat, with_end(from), to + std::strlen(to), with_end(from))
UNKNOT_COPY_TEXT(__strcat_chk, with_end(from), to + std::strlen(to), with_end(from))
UNKNOT_COPY_TEXT(strncat, with_end(from, most), to + std::strlen(to), strnlen(from, most) + 1)
UNKNOT_COPY_TEXT(__strncat_chk, with_end(from, most), to + std::strlen(to), strnlen(from, most) + 1)
UNKNOT_COMPARE(memcmp, most, false)
UNKNOT_COMPARE(bcmp, most, false)
UNKNOT_COMPARE(strcmp, SIZE_MAX, true)
UNKNOT_COMPARE(strncmp, most, true)
UNKNOT_SCAN(strlen, reinterpret_cast<size_t>(result) + 1)
UNKNOT_SCAN(strnlen, with_end(text, second))
UNKNOT_SCAN(strndup, with_end(text, second))
UNKNOT_SCAN(strdup, with_end(text))
UNKNOT_SCAN(strrchr, with_end(text))
UNKNOT_SCAN(puts, with_end(text))
UNKNOT_SCAN(strchr, result != nullptr ? up_to(text, result) : with_end(text))
UNKNOT_SCAN(strstr, result != nullptr ? up_to(text, result) : with_end(text))
UNKNOT_SCAN(strpbrk, result != nullptr ? up_to(text, result) : with_end(text))
UNKNOT_SCAN(strspn, reinterpret_cast<size_t>(result) + 1)
UNKNOT_SCAN(strcspn, reinterpret_cast<size_t>(result) + 1)
UNKNOT_SCAN(memchr, result != nullptr ? up_to(text, result) : third)
// clang-format on

int rand_r(unsigned* seed) {
  UNKNOT_WRITES(seed, sizeof *seed);
  return UNKNOT_ORIGINAL(rand_r)(seed);
}

size_t fwrite(const void* from, size_t size, size_t count, FILE* file) {
  UNKNOT_READS(from, size * count);
  return UNKNOT_ORIGINAL(fwrite)(from, size, count, file);
}

int vsnprintf(char* to, size_t room, const char* format, va_list arguments) {
  const int length = UNKNOT_ORIGINAL(vsnprintf)(to, room, format, arguments);
  UNKNOT_WRITES(to, printed(length, room));
  return length;
}

}  // namespace stand_in

}  // namespace

void note_printed(const void* frame, const char* to, int length, size_t room) {
  race::on_call(*static_cast<const arch::Frame*>(frame), to, printed(length, room), race::Deed::write);
}

Redirections string_stand_ins() {
  // clang-format off
  static const std::array functions{
    UNKNOT_REDIRECT(memcpy) UNKNOT_REDIRECT(memmove) UNKNOT_REDIRECT(mempcpy) UNKNOT_REDIRECT(__memcpy_chk)
    UNKNOT_REDIRECT(__memmove_chk) UNKNOT_REDIRECT(__mempcpy_chk) UNKNOT_REDIRECT(memset)
    UNKNOT_REDIRECT(__memset_chk) UNKNOT_REDIRECT(strcpy) UNKNOT_REDIRECT(stpcpy)
    UNKNOT_REDIRECT(__strcpy_chk) UNKNOT_REDIRECT(__stpcpy_chk) UNKNOT_REDIRECT(strncpy)
    UNKNOT_REDIRECT(__strncpy_chk) UNKNOT_REDIRECT(strcat) UNKNOT_REDIRECT(__strcat_chk)
    UNKNOT_REDIRECT(strncat) UNKNOT_REDIRECT(__strncat_chk) UNKNOT_REDIRECT(memcmp) UNKNOT_REDIRECT(bcmp)
    UNKNOT_REDIRECT(strcmp) UNKNOT_REDIRECT(strncmp) UNKNOT_REDIRECT(strlen) UNKNOT_REDIRECT(strnlen)
    UNKNOT_REDIRECT(strndup) UNKNOT_REDIRECT(strdup) UNKNOT_REDIRECT(strrchr) UNKNOT_REDIRECT(puts)
    UNKNOT_REDIRECT(strchr) UNKNOT_REDIRECT(strstr) UNKNOT_REDIRECT(strpbrk) UNKNOT_REDIRECT(strspn)
    UNKNOT_REDIRECT(strcspn) UNKNOT_REDIRECT(memchr) UNKNOT_REDIRECT(rand_r) UNKNOT_REDIRECT(fwrite)
    UNKNOT_REDIRECT(vsnprintf)
    redirection<stand_in_sprintf>("sprintf"), redirection<stand_in_checked_sprintf>("__sprintf_chk"),
    redirection<stand_in_snprintf>("snprintf"), redirection<stand_in_checked_snprintf>("__snprintf_chk")};
  // clang-format on
  return functions;
}

}  // namespace unknot::interpose
