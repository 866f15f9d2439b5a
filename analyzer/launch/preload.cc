#include "analyzer/launch/preload.h"

#include <elf.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cstring>

#include "analyzer/base/text.h"

namespace unknot::launch {
namespace {

constexpr const char* library_name = "libunknot.so";

std::string before_existing(const std::string& value, const char* variable) {
  const char* existing = std::getenv(variable);
  return existing != nullptr && *existing != '\0' ? value + ":" + existing : value;
}

bool has_interpreter(const Descriptor& file, const Elf64_Ehdr& header) {
  for (size_t i = 0; i < header.e_phnum; ++i) {
    Elf64_Phdr segment{};
    const auto place = static_cast<off_t>(header.e_phoff + i * sizeof segment);
    if (pread(file.get(), &segment, sizeof segment, place) == sizeof segment && segment.p_type == PT_INTERP)
      return true;
  }
  return false;
}

}  // namespace

Path on_path(const std::string& program) {
  const char* folders = std::getenv("PATH");
  for (std::string_view rest = folders != nullptr && program.find('/') == std::string::npos ? folders : "";
       !rest.empty();) {
    const size_t length = std::min(rest.find(':'), rest.size());
    if (Path candidate = Path(rest.substr(0, length)) / program; access(candidate.c_str(), X_OK) == 0)
      return candidate;
    rest.remove_prefix(std::min(length + 1, rest.size()));
  }
  return program;
}

Preload::Preload() {
  const Path own_folder = std::filesystem::canonical("/proc/self/exe").parent_path();
  const Path installed = (own_folder / UNKNOT_PRELOAD_FROM_BIN / library_name).lexically_normal();
  library_ = exists(own_folder / library_name) ? own_folder / library_name : installed;
  if (!exists(library_))
    throw Error("cannot find {} in {} or in {}", library_name, own_folder.string(),
                installed.parent_path().string());
  // LD_PRELOAD has no way to quote these.
  if (library_.native().find_first_of(" :$") == std::string::npos) return;
  const Path link = link_folder_.emplace("/tmp").path() / library_name;
  create_symlink(library_, link);
  library_ = link;
}

Variables Preload::variables() const {
  return {{"LD_PRELOAD", before_existing(library_, "LD_PRELOAD")},
          // AddressSanitizer refuses to start unless it is the first library.
          {"ASAN_OPTIONS", before_existing("verify_asan_link_order=0", "ASAN_OPTIONS")}};
}

std::optional<std::string> why_untraceable(const std::string& program) {
  const Path path = on_path(program);
  const Descriptor file = open_regular(path);
  Elf64_Ehdr header{};
  struct stat status {};
  if (!file || read(file.get(), &header, sizeof header) != sizeof header || fstat(file.get(), &status) != 0)
    return std::nullopt;
  if (std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0) return std::nullopt;
  if (header.e_ident[EI_CLASS] != ELFCLASS64) return "is not a 64-bit program";
  if (!has_interpreter(file, header)) return "is statically linked";
  if ((status.st_mode & (S_ISUID | S_ISGID)) != 0) return "is set-user-ID or set-group-ID";
  if (fgetxattr(file.get(), "security.capability", nullptr, 0) > 0) return "has file capabilities";
  return std::nullopt;
}

}  // namespace unknot::launch
