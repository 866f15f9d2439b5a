// Stand-ins for the allocator and for mappings: new memory has no history.
#include <sys/shm.h>

#include "interpose/stand_ins.h"
#include "runtime/race/heap.h"

namespace unknot::interpose {
namespace {

using race::heap::on_allocated;
using race::heap::on_freeing;

[[gnu::always_inline]] inline void* allocated(const arch::Frame& frame, void* block, size_t size) {
  on_allocated(frame, block, size);
  return block;
}

void* mapped(void* start, size_t size) {
  if (start != MAP_FAILED)
    race::shadow::clear(reinterpret_cast<uintptr_t>(start), (size + 4095) & ~size_t{4095});
  return start;
}

namespace stand_in {

void* malloc(size_t size) { return allocated(UNKNOT_FRAME, UNKNOT_ORIGINAL(malloc)(size), size); }
void* calloc(size_t count, size_t size) {
  return allocated(UNKNOT_FRAME, UNKNOT_ORIGINAL(calloc)(count, size), count * size);
}
void* memalign(size_t alignment, size_t size) {
  return allocated(UNKNOT_FRAME, UNKNOT_ORIGINAL(memalign)(alignment, size), size);
}
void* aligned_alloc(size_t alignment, size_t size) {
  return allocated(UNKNOT_FRAME, UNKNOT_ORIGINAL(aligned_alloc)(alignment, size), size);
}
void* valloc(size_t size) { return allocated(UNKNOT_FRAME, UNKNOT_ORIGINAL(valloc)(size), size); }
void* pvalloc(size_t size) { return allocated(UNKNOT_FRAME, UNKNOT_ORIGINAL(pvalloc)(size), size); }

int posix_memalign(void** block, size_t alignment, size_t size) {
  const int error = UNKNOT_ORIGINAL(posix_memalign)(block, alignment, size);
  if (error == 0) on_allocated(UNKNOT_FRAME, *block, size);
  return error;
}

void free(void* block) {
  on_freeing(UNKNOT_FRAME, block);
  UNKNOT_ORIGINAL(free)(block);
}

void* realloc(void* block, size_t size) {
  on_freeing(UNKNOT_FRAME, block);
  return allocated(UNKNOT_FRAME, UNKNOT_ORIGINAL(realloc)(block, size), size);
}

void* mmap(void* hint, size_t size, int rights, int flags, int file, off_t offset) {
  return mapped(UNKNOT_ORIGINAL(mmap)(hint, size, rights, flags, file, offset), size);
}

void* mmap64(void* hint, size_t size, int rights, int flags, int file, off_t offset) {
  return mapped(UNKNOT_ORIGINAL(mmap64)(hint, size, rights, flags, file, offset), size);
}

void* mremap(void* old, size_t old_size, size_t size, int flags, void* wanted) {
  return mapped(UNKNOT_ORIGINAL(mremap)(old, old_size, size, flags, wanted), size);
}

void* shmat(int id, const void* hint, int flags) {
  shmid_ds status{};
  arch::system_call(SYS_shmctl, id, IPC_STAT, &status);
  return mapped(UNKNOT_ORIGINAL(shmat)(id, hint, flags), status.shm_segsz);
}

}  // namespace stand_in

}  // namespace

Redirections allocator_stand_ins() {
  // clang-format off
  static const std::array functions{
    UNKNOT_REDIRECT(malloc) UNKNOT_REDIRECT(calloc) UNKNOT_REDIRECT(realloc) UNKNOT_REDIRECT(free)
    UNKNOT_REDIRECT(memalign) UNKNOT_REDIRECT(aligned_alloc) UNKNOT_REDIRECT(posix_memalign)
    UNKNOT_REDIRECT(valloc) UNKNOT_REDIRECT(pvalloc)};
  // clang-format on
  return functions;
}

Redirections mapping_stand_ins() {
  // clang-format off
  static const std::array functions{UNKNOT_REDIRECT(mmap) UNKNOT_REDIRECT(mmap64) UNKNOT_REDIRECT(mremap) UNKNOT_REDIRECT(shmat)};
  // clang-format on
  return functions;
}

}  // namespace unknot::interpose
