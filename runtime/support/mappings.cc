#include "runtime/support/mappings.h"

#include <fcntl.h>

#include "runtime/support/system.h"

namespace unknot::support {
namespace {

// "start-end perms offset major:minor inode   path". Leaves the path in `line`.
Mapping parse(std::string_view& line) {
  Mapping mapping;
  mapping.start = take_number(line, 16);
  mapping.end = take_number(line, 16);
  if (line.size() < 5) return {};
  mapping.shared = line[3] == 's';
  line.remove_prefix(5);
  mapping.offset = take_number(line, 16);
  mapping.device = take_number(line, 16) << 32;
  mapping.device |= take_number(line, 16);
  mapping.inode = take_number(line, 10);
  line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
  return mapping;
}

// The caller may have little stack.
struct Buffers {
  std::array<char, 4096> input;
  Path line;
};

std::optional<Mapping> search(long file, Buffers& buffers, uintptr_t address, Path* path) {
  for (long got = 0; (got = system_call(SYS_read, file, buffers.input.data(), buffers.input.size())) > 0;) {
    for (std::string_view rest(buffers.input.data(), got); !rest.empty();) {
      const size_t length = std::min(rest.find('\n'), rest.size());
      buffers.line << std::string_view(rest.data(), length);
      if (length == rest.size()) break;
      rest.remove_prefix(length + 1);
      std::string_view line = buffers.line.view();
      if (const Mapping mapping = parse(line); mapping.contains(address)) {
        if (path != nullptr) *path << line;
        return mapping;
      }
      buffers.line.clear();
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<Mapping> find_mapping(uintptr_t address, Path* path) {
  auto* buffers = static_cast<Buffers*>(map_pages(sizeof(Buffers)));
  if (buffers == nullptr) return std::nullopt;
  // Not /proc/self, whose maps are empty once the main thread has exited.
  const long file = system_call(SYS_openat, AT_FDCWD, "/proc/thread-self/maps", O_RDONLY | O_CLOEXEC);
  std::optional<Mapping> found;
  if (file >= 0) {
    found = search(file, *buffers, address, path);
    system_call(SYS_close, file);
  }
  unmap_pages(buffers, sizeof(Buffers));
  return found;
}

}  // namespace unknot::support
