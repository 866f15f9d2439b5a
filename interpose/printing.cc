// Stand-ins for sprintf and snprintf. They pass floating-point arguments on, so this file alone is
// compiled with vector registers, and holds nothing that a hook might share.
#include <cstdarg>
#include <cstdio>

#include "interpose/printing.h"

namespace unknot::interpose {

int stand_in_sprintf(char* to, const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const int length = std::vsprintf(to, format, arguments);
  va_end(arguments);
  note_printed(__builtin_frame_address(0), to, length, static_cast<size_t>(-1));
  return length;
}

int stand_in_snprintf(char* to, size_t room, const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const int length = std::vsnprintf(to, room, format, arguments);
  va_end(arguments);
  note_printed(__builtin_frame_address(0), to, length, room);
  return length;
}

}  // namespace unknot::interpose
