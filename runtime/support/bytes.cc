// The compiler calls these by itself. glibc's would change vector registers, which are the program's
// while a hook runs, so the library has its own. versions.map hides them.
#include <cstddef>
#include <cstdint>

#include "runtime/arch.h"

#define UNKNOT_OWN extern "C" [[gnu::used]]

UNKNOT_OWN void* memcpy(void* to, const void* from, size_t size) {
  unknot::arch::copy_bytes(to, from, size);
  return to;
}

UNKNOT_OWN void* memmove(void* to, const void* from, size_t size) {
  if (reinterpret_cast<uintptr_t>(to) - reinterpret_cast<uintptr_t>(from) >= size)
    return memcpy(to, from, size);
  while (size-- != 0) static_cast<volatile char*>(to)[size] = static_cast<const char*>(from)[size];
  return to;
}

UNKNOT_OWN void* memset(void* to, int byte, size_t size) {
  unknot::arch::fill_bytes(to, byte, size);
  return to;
}
