#include "runtime/support/environment.h"

#include <unistd.h>

#include "runtime/support/system.h"

extern "C" void* __libc_stack_end;

namespace unknot::support {

const char* value_in(const char* entry, std::string_view name) {
  for (const char letter : name) {
    if (*entry++ != letter) return nullptr;
  }
  return *entry == '=' ? entry + 1 : nullptr;
}

const char* variable(const char* const* environment, std::string_view name) {
  for (; environment != nullptr && *environment != nullptr; ++environment) {
    if (const char* value = value_in(*environment, name)) return value;
  }
  return nullptr;
}

const char* variable(std::string_view name) {
  if (environ != nullptr) return variable(environ, name);
  // In a .preinit_array function `environ` is not set yet. The first stack has argc, argv and then envp.
  const auto* start = static_cast<const long*>(__libc_stack_end);
  return variable(reinterpret_cast<const char* const*>(start + *start + 2), name);
}

void append_absolute(Path& out, std::string_view path) {
  if (!path.starts_with('/')) {
    std::array<char, 4096> folder{};
    if (system_call(SYS_getcwd, folder.data(), folder.size()) > 0) out << folder.data() << "/";
  }
  out << path;
}

void complain(std::initializer_list<std::string_view> parts) {
  Text<1024> line;
  line << "unknot: ";
  for (const std::string_view part : parts) line << part;
  line << "\n";
  system_call(SYS_write, STDERR_FILENO, line.c_str(), line.view().size());
}

}  // namespace unknot::support
