#include "runtime/trace/unwinder.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <libunwind.h>
#include <sys/stat.h>

#include <cerrno>

#define UNKNOT_QUOTE(name) #name
#define UNKNOT_SYMBOL(name) UNKNOT_QUOTE(name)

namespace unknot::trace::unwinder {

UNKNOT_THREAD_LOCAL bool is_walking = false;

namespace {

using support::system_call;

// Exported for libunwind's own ptrace and core-file back ends, but in no installed header.
using SearchTable = int (*)(unw_addr_space_t, unw_word_t, unw_dyn_info_t*, unw_proc_info_t*, int, void*);

struct Library {
  decltype(&unw_init_remote) init_remote;
  decltype(&unw_step) step;
  decltype(&unw_get_reg) get_reg;
  decltype(&unw_get_save_loc) get_save_loc;
  decltype(&unw_flush_cache) flush_cache;
  SearchTable search_table;
  unw_addr_space_t space;
  char* stack_top;
  dl_find_object self;
};
constinit Library library{};
constinit std::atomic<bool> loaded = false;

// Pages that were found readable.
using Pages = std::array<uintptr_t, 256>;
constinit Pages module_pages{};  // these stay so until a library is unloaded
constinit Pages other_pages{};   // and these for one walk

struct Walk {
  Start start;
  Stack& stack;
  size_t depth = 0;
  uintptr_t module_start = 0;  // of the module whose unwind tables are being read
  uintptr_t module_end = 0;

  bool read(uintptr_t address, unw_word_t& word) const {
    for (const uintptr_t byte : {address, address + sizeof word - 1}) {
      const uintptr_t page = byte / 4096;
      uintptr_t& known =
          (byte >= module_start && byte < module_end ? module_pages : other_pages)[page % Pages().size()];
      if (page == 0 || (known != page && !support::is_readable(page * 4096))) return false;
      known = page;
    }
    __builtin_memcpy(&word, reinterpret_cast<const void*>(address), sizeof word);
    return true;
  }
};

// The form of .eh_frame_hdr that linkers write: a sorted table of pairs of 32-bit offsets.
struct FrameIndex {
  static constexpr uint32_t usual_encodings = 0x3b031b01;
  uint32_t version_and_encodings;
  int32_t eh_frame;
  uint32_t count;
};

int find_procedure(unw_addr_space_t space, unw_word_t address, unw_proc_info_t* info, int need_info,
                   void* walk) {
  dl_find_object found{};
  if (_dl_find_object(reinterpret_cast<void*>(address), &found) != 0) return -UNW_ENOINFO;
  const auto* index = static_cast<const FrameIndex*>(found.dlfo_eh_frame);
  if (index == nullptr || index->version_and_encodings != FrameIndex::usual_encodings) return -UNW_ENOINFO;
  unw_dyn_info_t table{};
  table.start_ip = reinterpret_cast<unw_word_t>(found.dlfo_map_start);
  table.end_ip = reinterpret_cast<unw_word_t>(found.dlfo_map_end);
  static_cast<Walk*>(walk)->module_start = table.start_ip;
  static_cast<Walk*>(walk)->module_end = table.end_ip;
  table.format = UNW_INFO_FORMAT_REMOTE_TABLE;
  table.u.rti.segbase = reinterpret_cast<unw_word_t>(index);
  table.u.rti.table_data = reinterpret_cast<unw_word_t>(index + 1);
  table.u.rti.table_len = index->count;
  return library.search_table(space, address, &table, info, need_info, walk);
}

int access_memory(unw_addr_space_t, unw_word_t address, unw_word_t* word, int write, void* walk) {
  return write == 0 && static_cast<Walk*>(walk)->read(address, *word) ? 0 : -UNW_EINVAL;
}

int access_register(unw_addr_space_t, unw_regnum_t number, unw_word_t* word, int write, void* walk) {
  const Start& start = static_cast<Walk*>(walk)->start;
  switch (write == 0 ? number : -1) {
    // Inside the call instruction: what follows it may belong to another function.
    case arch::instruction_pointer_register: *word = start.return_address - 1; return 0;
    case arch::stack_pointer_register: *word = start.stack_pointer; return 0;
    case arch::frame_pointer_register: *word = start.frame_pointer; return 0;
    default: return -UNW_EBADREG;
  }
}

constinit unw_accessors_t accessors{
    .find_proc_info = find_procedure,
    .put_unwind_info = [](unw_addr_space_t, unw_proc_info_t*, void*) {},
    .get_dyn_info_list_addr = [](unw_addr_space_t, unw_word_t*, void*) -> int { return -UNW_ENOINFO; },
    .access_mem = access_memory,
    .access_reg = access_register,
    .access_fpreg = [](unw_addr_space_t, unw_regnum_t, unw_fpreg_t*, int, void*) -> int {
      return -UNW_EBADREG;
    },
    .resume = nullptr,
    .get_proc_name = nullptr};

// After a step: where the return address that it followed should lie.
uintptr_t return_address_slot(unw_cursor_t& cursor) {
  if constexpr (arch::link_register < 0) {
    unw_word_t stack_pointer = 0;
    library.get_reg(&cursor, UNW_REG_SP, &stack_pointer);
    return stack_pointer - sizeof(uintptr_t);
  }
  unw_save_loc_t saved{};
  library.get_save_loc(&cursor, arch::link_register, &saved);
  return saved.type == UNW_SLT_MEMORY ? saved.u.addr : 0;
}

void step_outwards(void* argument) {
  Walk& walk = *static_cast<Walk*>(argument);
  other_pages = {};
  unw_cursor_t cursor;
  if (library.init_remote(&cursor, library.space, &walk) != 0) return;
  for (size_t steps = 0; steps < 2 * deepest && walk.depth < deepest && library.step(&cursor) > 0; ++steps) {
    unw_word_t address = 0;
    library.get_reg(&cursor, UNW_REG_IP, &address);
    // Generated code has no unwind tables and no names, and its addresses keep changing.
    if (dl_find_object module; _dl_find_object(reinterpret_cast<void*>(address - 1), &module) != 0) return;
    if (is_ours(address)) continue;
    const uintptr_t slot = return_address_slot(cursor);
    unw_word_t there = 0;
    walk.stack[walk.depth++] = {address, walk.read(slot, there) && there == address ? slot : 0};
  }
}

// libunwind opens a pipe when it starts, on the two lowest free descriptors. We never let it use them.
class PipeCloser {
 public:
  PipeCloser() {
    for (long& end : ends_) end = system_call(SYS_openat, AT_FDCWD, "/", O_PATH | O_CLOEXEC);
    for (const long end : ends_) system_call(SYS_close, end);
  }
  ~PipeCloser() {
    std::array<struct stat, 2> status{};
    for (size_t i = 0; i < 2; ++i) {
      if (system_call(SYS_fstat, ends_[i], &status[i]) != 0 || !S_ISFIFO(status[i].st_mode)) return;
    }
    if (status[0].st_ino != status[1].st_ino) return;
    for (const long end : ends_) system_call(SYS_close, end);
  }
  PipeCloser(const PipeCloser&) = delete;
  PipeCloser& operator=(const PipeCloser&) = delete;

 private:
  std::array<long, 2> ends_{};
};

template <typename Function>
bool bind(void* handle, const char* name, Function& function) {
  function = reinterpret_cast<Function>(dlsym(handle, name));
  return function != nullptr;
}

}  // namespace

bool is_ours(uintptr_t address) {
  return address >= reinterpret_cast<uintptr_t>(library.self.dlfo_map_start) &&
         address < reinterpret_cast<uintptr_t>(library.self.dlfo_map_end);
}

void load() {
  _dl_find_object(&library, &library.self);
  constexpr size_t stack_size = 256 << 10;
  void* handle = dlopen(arch::unwinder_library, RTLD_NOW | RTLD_LOCAL);
  auto* stack = static_cast<char*>(support::map_pages(stack_size));
  decltype(&unw_create_addr_space) create_space = nullptr;
  decltype(&unw_set_caching_policy) set_caching = nullptr;
  decltype(&unw_set_cache_size) set_cache_size = nullptr;
  // With none of the three named policies, libunwind caches as for UNW_CACHE_GLOBAL but skips the lock,
  // which costs two system calls a frame. Our caller holds one already.
  const auto cache_without_lock = static_cast<unw_caching_policy_t>(3);
  if (handle == nullptr || stack == nullptr ||
      !bind(handle, UNKNOT_SYMBOL(unw_create_addr_space), create_space) ||
      !bind(handle, UNKNOT_SYMBOL(unw_set_caching_policy), set_caching) ||
      !bind(handle, UNKNOT_SYMBOL(unw_set_cache_size), set_cache_size) ||
      !bind(handle, UNKNOT_SYMBOL(unw_init_remote), library.init_remote) ||
      !bind(handle, UNKNOT_SYMBOL(unw_step), library.step) ||
      !bind(handle, UNKNOT_SYMBOL(unw_get_reg), library.get_reg) ||
      !bind(handle, UNKNOT_SYMBOL(unw_get_save_loc), library.get_save_loc) ||
      !bind(handle, UNKNOT_SYMBOL(unw_flush_cache), library.flush_cache) ||
      !bind(handle, UNKNOT_SYMBOL(UNW_OBJ(dwarf_search_unwind_table)), library.search_table)) {
    dlerror();  // or the program would find our error
    return;
  }
  library.space = create_space(&accessors, 0);
  if (library.space == nullptr) return;
  library.stack_top = stack + stack_size;
  const support::SignalsBlocked blocked;
  const PipeCloser closer;
  is_walking = true;
  set_caching(library.space, cache_without_lock);
  set_cache_size(library.space, 4096, 0);
  is_walking = false;
  loaded = true;
}

std::span<const Return> walk(Start start, Stack& stack) {
  stack[0] = {start.return_address, start.slot};
  Walk walk{start, stack, 1};
  if (loaded && !is_shallow && start.stack_pointer != 0) {
    const int program_errno = errno;
    is_walking = true;
    arch::call_on_stack(&walk, step_outwards, library.stack_top);
    is_walking = false;
    errno = program_errno;
  }
  return {stack.data(), walk.depth};
}

void forget_code() {
  module_pages = {};
  if (loaded) library.flush_cache(library.space, 0, 0);
}

}  // namespace unknot::trace::unwinder
