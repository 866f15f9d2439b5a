#include "analyzer/explore/undo.h"

#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

#include <cstring>

#include "analyzer/base/error.h"

namespace unknot::explore {
namespace {

namespace fs = std::filesystem;
using schedule::Change;

// In place, so that the file keeps its owner and its other names.
void restore(const Path& file, const Path& copy) {
  const std::optional<std::string> contents = read_file(copy);
  if (contents && read_file(file) != contents) {
    std::error_code ignored;
    const bool was_removed = !fs::exists(file, ignored);
    write_file(file, *contents);
    if (was_removed) fs::permissions(file, fs::status(copy).permissions(), ignored);
  }
  fs::remove(copy);
}

}  // namespace

void undo(std::span<const Change> changes, const Path& board) {
  for (size_t index = changes.size(); index-- != 0;) {
    const Change& change = changes[index];
    const Path path(std::string_view(change.path.data(), strnlen(change.path.data(), change.path.size())));
    std::error_code ignored;
    switch (change.kind) {
      // A folder goes only if it is empty by now: it may have come by a rename, with files of the user's.
      case Change::created: fs::remove(path, ignored); break;
      case Change::modified: restore(path, fmt::format("{}.{}", board.string(), index)); break;
      case Change::memory_segment: shmctl(change.id, IPC_RMID, nullptr); break;
      case Change::semaphore_set: semctl(change.id, 0, IPC_RMID); break;
      case Change::message_queue: msgctl(change.id, IPC_RMID, nullptr); break;
    }
  }
}

}  // namespace unknot::explore
