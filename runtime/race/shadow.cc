#include "runtime/race/shadow.h"

#include <algorithm>

#include "runtime/support/system.h"
#include "runtime/trace/store.h"

namespace unknot::race::shadow {
namespace {

constexpr size_t region_size = size_t{1} << region_bits;
constexpr size_t shadow_size = region_size / Granule::size * sizeof(Granule);
constexpr size_t granules_in_page = 4096 / sizeof(Granule);
// Beyond this, dropping pages is cheaper than looking at them, although they must then be faulted in again.
constexpr size_t most_blanked = (128 << 10) / Granule::size;

void* map_sparse(size_t size) {
  void* pages = support::map_pages(size);
  for (const int advice : {MADV_NOHUGEPAGE, MADV_DONTDUMP})
    support::system_call(SYS_madvise, pages, pages != nullptr ? size : 0, advice);
  return pages;
}

// Reading first, so that untouched shadow stays untouched.
void blank(Granule* first, Granule* end) {
  for (; first != end; ++first) {
    if (!first->is_blank()) first->blank();
  }
}

}  // namespace

constinit std::atomic<Granule*>* directory = nullptr;

bool start() {
  directory = static_cast<std::atomic<Granule*>*>(map_sparse(region_count * sizeof *directory));
  return directory != nullptr;
}

Granule* find_or_add(uintptr_t address) {
  if (Granule* known = find(address)) return known;
  auto* fresh = static_cast<Granule*>(map_sparse(shadow_size));
  if (fresh == nullptr) {
    trace::store::note_loss(format::Loss::no_memory);
  } else if (Granule* none = nullptr;
             !directory[address >> region_bits & (region_count - 1)].compare_exchange_strong(none, fresh)) {
    support::unmap_pages(fresh, shadow_size);
  }
  return find(address);
}

// Linux before 5.14 refuses, and the pages then come one by one.
void fetch_stretch(Granule& first) {
  support::system_call(SYS_madvise, &first, stretch / Granule::size * sizeof(Granule), MADV_POPULATE_WRITE);
}

void clear(uintptr_t start, size_t size) {
  for (const uintptr_t end = start + size; start < end; start = (start | (region_size - 1)) + 1) {
    Granule* first = find(start);
    if (first == nullptr) continue;
    const size_t count =
        (std::min(end - 1, start | (region_size - 1)) / Granule::size) - start / Granule::size + 1;
    if (count <= most_blanked) {
      blank(first, first + count);
      continue;
    }
    const auto page_of = [](Granule* granule) {
      return reinterpret_cast<Granule*>(reinterpret_cast<uintptr_t>(granule) & ~uintptr_t{4095});
    };
    Granule* const first_page = page_of(first + granules_in_page - 1);
    Granule* const last_page = page_of(first + count);
    blank(first, first_page);
    // It fails for locked memory.
    if (support::system_call(SYS_madvise, first_page, (last_page - first_page) * sizeof(Granule),
                             MADV_DONTNEED) != 0)
      blank(first_page, last_page);
    blank(last_page, first + count);
  }
}

}  // namespace unknot::race::shadow
