#include "runtime/schedule/outside.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>

#include "runtime/schedule/server.h"
#include "runtime/schedule/turns.h"

namespace unknot::schedule::outside {
namespace {

using support::system_call;
using Path = support::Text<sizeof Change::path>;

constexpr off_t largest_copy = 64 << 20;

Path absolute(int folder, std::string_view path) {
  Path result;
  if (!path.starts_with('/')) {
    support::Text<48> link;
    folder == AT_FDCWD ? link << "/proc/self/cwd" : link << "/proc/self/fd/" << folder;
    std::array<char, sizeof Change::path> target{};
    const long length = system_call(SYS_readlinkat, AT_FDCWD, link.c_str(), target.data(), target.size());
    result << std::string_view(target.data(), std::max(length, 0L)) << "/";
  }
  result << path;
  return result;
}

bool is_listed(const Path& path) {
  return std::ranges::any_of(board->changes,
                             [&](const Change& change) { return path.view() == change.path.data(); });
}

void list(Change::Kind kind, const Path& path, int id = 0) {
  Change change{kind, id, {}};
  std::ranges::copy(path.view(), change.path.begin());
  if (path.was_cut() || !board->changes.add(change)) note(Unruly::lasting_change);
}

bool keep_copy(const Path& path, const struct stat& status) {
  Path name;
  name << server::board_path() << "." << board->changes.size;
  const long from = system_call(SYS_openat, AT_FDCWD, path.c_str(), O_RDONLY | O_CLOEXEC);
  const long to =
      system_call(SYS_openat, AT_FDCWD, name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR);
  const bool is_whole = status.st_size <= largest_copy && from >= 0 && to >= 0 &&
                        system_call(SYS_sendfile, to, from, 0, status.st_size) == status.st_size;
  if (is_whole) system_call(SYS_fchmod, to, status.st_mode & ACCESSPERMS);
  if (!is_whole && to >= 0) system_call(SYS_unlinkat, AT_FDCWD, name.c_str(), 0);
  for (const long file : {from, to}) system_call(SYS_close, file);
  return is_whole;
}

Path shared_path(std::string_view prefix, std::string_view name) {
  while (name.starts_with('/')) name.remove_prefix(1);
  Path path;
  path << "/dev/shm/" << prefix << name;
  return path;
}

}  // namespace

void note_change(int folder, const char* given) {
  if (!support::is_readable(reinterpret_cast<uintptr_t>(given) & ~uintptr_t{7}) || *given == '\0') return;
  const Path path = absolute(folder, given);
  const std::string_view text = path.view();
  if ((text.starts_with("/dev/") && !text.starts_with("/dev/shm/")) || text.starts_with("/proc/") ||
      text.starts_with("/sys/"))
    return;
  const Inside inside;
  result().shares_outside = true;
  if (is_listed(path)) return;
  struct stat status {};
  if (system_call(SYS_newfstatat, AT_FDCWD, path.c_str(), &status, AT_SYMLINK_NOFOLLOW) == -ENOENT)
    return list(Change::created, path);
  if (system_call(SYS_newfstatat, AT_FDCWD, path.c_str(), &status, 0) != 0 || !S_ISREG(status.st_mode))
    return;
  keep_copy(path, status) ? list(Change::modified, path) : note(Unruly::lasting_change);
}

void note_creation(const char* path) {
  const Inside inside;
  list(Change::created, absolute(AT_FDCWD, path));
}

void note_creation(Change::Kind kind, int id) {
  const Inside inside;
  result().shares_outside = true;
  list(kind, {}, id);
}

support::Text<320> private_name(const char* name) {
  support::Text<320> result;
  result << name << ".unknot" << board->server;
  return result;
}

void note_named(std::string_view prefix, const support::Text<320>& name) {
  const Inside inside;
  if (!was_named(prefix, name)) list(Change::created, shared_path(prefix, name.view()));
}

bool was_named(std::string_view prefix, const support::Text<320>& name) {
  return is_listed(shared_path(prefix, name.view()));
}

}  // namespace unknot::schedule::outside
