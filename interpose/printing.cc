// Stand-ins for sprintf and snprintf. They pass floating-point arguments on, so this file alone is
// compiled with vector registers, and holds nothing that a hook might share.
#include <cstdarg>
#include <cstdint>
#include <cstdio>

#include "interpose/printing.h"

extern "C" int __vsprintf_chk(char*, int, size_t, const char*, va_list) noexcept;
extern "C" int __vsnprintf_chk(char*, size_t, int, size_t, const char*, va_list) noexcept;

#define UNKNOT_PRINT(call, room)                              \
  va_list arguments;                                          \
  va_start(arguments, format);                                \
  const int length = call;                                    \
  va_end(arguments);                                          \
  note_printed(__builtin_frame_address(0), to, length, room); \
  return length

namespace unknot::interpose {

int stand_in_sprintf(char* to, const char* format, ...) {
  UNKNOT_PRINT(std::vsprintf(to, format, arguments), SIZE_MAX);
}

int stand_in_snprintf(char* to, size_t room, const char* format, ...) {
  UNKNOT_PRINT(std::vsnprintf(to, room, format, arguments), room);
}

int stand_in_checked_sprintf(char* to, int strictness, size_t size, const char* format, ...) {
  UNKNOT_PRINT(__vsprintf_chk(to, strictness, size, format, arguments), SIZE_MAX);
}

int stand_in_checked_snprintf(char* to, size_t room, int strictness, size_t size, const char* format, ...) {
  UNKNOT_PRINT(__vsnprintf_chk(to, room, strictness, size, format, arguments), room);
}

}  // namespace unknot::interpose
