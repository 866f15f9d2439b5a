#pragma once

#include <cstddef>

namespace unknot::interpose {

int stand_in_sprintf(char* to, const char* format, ...);
int stand_in_snprintf(char* to, size_t room, const char* format, ...);
int stand_in_checked_sprintf(char* to, int strictness, size_t size, const char* format, ...);
int stand_in_checked_snprintf(char* to, size_t room, int strictness, size_t size, const char* format, ...);

// `frame` is the stand-in's.
void note_printed(const void* frame, const char* to, int length, size_t room);

}  // namespace unknot::interpose
