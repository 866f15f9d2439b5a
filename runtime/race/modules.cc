#include "runtime/race/modules.h"

#include <dlfcn.h>
#include <link.h>
#include <unknot/core/mutex.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "runtime/patch/patcher.h"
#include "runtime/patch/watching.h"
#include "runtime/race/conflict.h"
#include "runtime/race/heap.h"
#include "runtime/support/array.h"
#include "runtime/support/environment.h"
#include "runtime/support/table.h"

namespace unknot::race {
namespace {

using format::Refusal;
using patch::Module;
using patch::Range;

constinit StandIns stand_ins{};
constinit support::Text<4096> wishes;

// Where each module that has been dealt with has its code, by the address of its program headers.
constinit support::Table<Range> known;

// Held across the loader's calls, so that no thread runs a library while another patches it.
constinit sync::core::Mutex loading;
UNKNOT_THREAD_LOCAL int loading_depth = 0;

void lock_loading() {
  if (!loading.try_lock()) loading.lock_contended({});
}

class Loading {
 public:
  Loading() {
    if (loading_depth++ == 0) lock_loading();
  }
  ~Loading() {
    if (--loading_depth == 0) loading.unlock();
  }
  Loading(const Loading&) = delete;
  Loading& operator=(const Loading&) = delete;
};

void list_modules(support::Array<Module>& modules) {
  const auto add = [](dl_phdr_info* info, size_t, void* list) {
    static_cast<support::Array<Module>*>(list)->add(
        {info->dlpi_addr, {info->dlpi_phdr, info->dlpi_phnum}, info->dlpi_name});
    return 0;
  };
  dl_iterate_phdr(add, &modules);
}

std::string_view file_name(const Module& module) {
  std::string_view name = module.path.empty() ? program_invocation_name : module.path;
  name.remove_prefix(name.rfind('/') + 1);
  return name;
}

bool is_one_of(const Module& module, std::initializer_list<std::string_view> starts) {
  return !module.path.empty() && std::ranges::any_of(starts, [&](std::string_view start) {
    return file_name(module).starts_with(start);
  });
}

bool is_glibc(const Module& module) {
  return is_one_of(module,
                   {"libc.so", "ld-linux", "libm.so", "libmvec.so", "libpthread.so", "libdl.so", "librt.so",
                    "libutil.so", "libresolv.so", "libanl.so", "libnss_", "linux-vdso"}) ||
         module.path.find("/gconv/") != std::string_view::npos;
}

// What runs inside our hooks, or inside the unwinding of a thread.
bool is_ours(const Module& module) {
  return module.extent().contains(reinterpret_cast<uintptr_t>(&known)) ||
         is_one_of(module, {"libZydis.so", "libZycore.so", "libunwind", "libgcc_s.so"});
}

// The wishes are parts of file names, separated by commas. One with a minus excludes. If there is one
// without, only the modules that are named are included.
bool is_wanted(const Module& module) {
  bool has_list = false;
  bool is_listed = false;
  for (std::string_view rest = wishes.view(); !rest.empty();) {
    std::string_view wish(rest.data(), std::min(rest.find(','), rest.size()));
    rest.remove_prefix(std::min(wish.size() + 1, rest.size()));
    const bool excludes = wish.starts_with('-');
    wish.remove_prefix(excludes ? 1 : 0);
    const bool matches = !wish.empty() && file_name(module).find(wish) != std::string_view::npos;
    if (excludes && matches) return false;
    has_list |= !excludes && !wish.empty();
    is_listed |= !excludes && matches;
  }
  return is_listed || !has_list;
}

void write(const Module* module, const patch::Outcome& outcome) {
  const trace::Scope scope;
  if (!scope) return;
  std::array<uint8_t, 40 + 11 * std::tuple_size_v<decltype(outcome.refused)>> text{};
  uint8_t* end = text.data();
  for (const uint64_t number : {outcome.code_bytes, outcome.unlisted_bytes, uint64_t{outcome.refused_count}})
    end = format::put_number(end, number);
  for (size_t i = 0; module != nullptr && i < std::min<size_t>(outcome.refused_count, outcome.refused.size());
       ++i) {
    end = format::put_number(format::put_number(end, outcome.refused[i].first - module->bias),
                             raw(outcome.refused[i].second));
  }
  const void* address = module != nullptr ? reinterpret_cast<void*>(module->extent().start) : nullptr;
  scope->writer.write(
      {.op = format::Op::patched,
       .peer = raw(trace::sites::module_of(address, scope->writer)),
       .value = outcome.hooked,
       .extra = outcome.accesses,
       .kind = raw(outcome.refusal),
       .text = {reinterpret_cast<const char*>(text.data()), static_cast<size_t>(end - text.data())}});
}

struct Recorded {
  Module module;
  patch::Outcome outcome;
};
constinit std::span<Recorded> recorded;

void record(const Module* module, const patch::Outcome& outcome) {
  write(module, outcome);
  constexpr size_t most = 256;
  if (module == nullptr || !patch::is_watching || recorded.size() == most) return;
  auto* all = recorded.empty() ? static_cast<Recorded*>(support::map_pages(most * sizeof(Recorded)))
                               : recorded.data();
  if (all == nullptr) return;
  recorded = {all, recorded.size() + 1};
  recorded.back() = {*module, outcome};
}

// The standard lets threads share the standard streams, and libstdc++ does that with races of its own.
void excuse_library(const Module& module) {
  if (!is_one_of(module, {"libstdc++.so", "libc++.so"})) return;
  ignore_conflicts(module.extent(PF_W).start, module.extent(PF_W).size());
  constexpr size_t stream_size = 272;
  for (const char* stream :
       {"_ZSt4cout", "_ZSt4cerr", "_ZSt4clog", "_ZSt3cin", "_ZSt5wcout", "_ZSt5wcerr", "_ZSt5wclog"}) {
    if (const void* found = dlsym(RTLD_DEFAULT, stream))
      ignore_conflicts(reinterpret_cast<uintptr_t>(found), stream_size);
  }
  dlerror();
}

void take_in(const Module& module, bool is_safe) {
  patch::redirect_imports(module, stand_ins.allocator);
  if (is_one_of(module, {"ld-linux"})) {
    for (const patch::Redirection& one : stand_ins.allocator)
      patch::replace_pointers(module, *one.original, one.replacement);
  }
  if (is_glibc(module)) return;
  for (const StandIns::List list : stand_ins.everywhere) patch::redirect_imports(module, list);
  shadow::clear(module.extent(PF_W).start, module.extent(PF_W).size());
  const bool is_checked = is_safe && is_wanted(module);
  if (is_checked || patch::is_watching) patch::redirect_imports(module, stand_ins.where_checked);
  for (const StandIns::List list : stand_ins.controlled) patch::redirect_imports(module, list);
  if (!is_checked) return record(&module, {is_safe ? Refusal::excluded : Refusal::already_running});
  excuse_library(module);
  record(&module, patch::patch(module));
}

// Modules that glibc loads by itself may be running already.
void take_in_new(bool is_safe) {
  const int program_errno = errno;
  support::Array<Module> modules;
  list_modules(modules);
  for (const Module& module : modules) {
    dl_find_object found;
    const bool is_relocated = _dl_find_object(reinterpret_cast<void*>(module.extent().start), &found) == 0;
    Range* code =
        is_relocated ? known.find_or_add(reinterpret_cast<uintptr_t>(module.segments.data())) : nullptr;
    // libunwind brings liblzma along and never calls it. The program may ask for it later.
    if (code == nullptr || code->size() != 0 || (!is_safe && is_one_of(module, {"liblzma.so"}))) continue;
    *code = module.extent();
    if (!is_ours(module)) take_in(module, is_safe);
  }
  errno = program_errno;
}

// Empty for the executable.
std::string_view file_holding(const void* address) {
  dl_find_object found{};
  return _dl_find_object(const_cast<void*>(address), &found) == 0 ? found.dlfo_link_map->l_name : "nothing";
}

// An executable's own stub may serve as the address of a function that it imports.
const void* definition_of(const char* name) {
  void* found = dlsym(RTLD_DEFAULT, name);
  Dl_info information;
  const Elf64_Sym* symbol = nullptr;
  const bool is_stand_in =
      file_holding(found).empty() &&
      dladdr1(found, &information, reinterpret_cast<void**>(const_cast<Elf64_Sym**>(&symbol)),
              RTLD_DL_SYMENT) != 0 &&
      (symbol == nullptr || symbol->st_shndx == SHN_UNDEF);
  return is_stand_in ? dlsym(RTLD_NEXT, name) : found;
}

void chain(StandIns::List later, StandIns::List earlier) {
  for (const patch::Redirection& one : later) {
    const auto twin = std::ranges::find(earlier, one.name, &patch::Redirection::name);
    if (twin != earlier.end() && *twin->original != nullptr) *one.original = twin->replacement;
  }
}

}  // namespace

namespace modules {

bool prepare(StandIns wanted) {
  Refusal refusal = shadow::start() ? patch::prepare() : Refusal::no_room;
  // A sanitizer has its own shadow, allocator and signal handlers.
  if (dlsym(RTLD_DEFAULT, "__sanitizer_print_stack_trace") != nullptr) refusal = Refusal::sanitizer;
  stand_ins = wanted;
  const auto find_originals = [](StandIns::List list) {
    for (const patch::Redirection& one : list) *one.original = definition_of(one.name.data());
  };
  std::ranges::for_each(wanted.everywhere, find_originals);
  find_originals(wanted.allocator);
  find_originals(wanted.where_checked);
  for (const StandIns::List list : wanted.controlled) {
    find_originals(list);
    for (const StandIns::List earlier :
         {wanted.everywhere[0], wanted.everywhere[1], wanted.everywhere[2], wanted.where_checked})
      chain(list, earlier);
  }
  dlerror();
  heap::is_glibcs = std::ranges::all_of(wanted.allocator, [](const patch::Redirection& one) {
    return file_holding(*one.original).ends_with("/libc.so.6");
  });
  if (const char* text = support::variable(format::race_modules_variable)) wishes << text;
  if (refusal != Refusal::none) record(nullptr, {refusal});
  return refusal == Refusal::none;
}

void patch_new() { take_in_new(true); }

void before_new_thread() {
  if (loading_depth != 0) take_in_new(true);
}

void record_again() {
  for (const Recorded& one : recorded) write(&one.module, one.outcome);
}

void after_fork() {
  new (&loading) sync::core::Mutex;
  if (loading_depth != 0) lock_loading();
}

}  // namespace modules

void* open_library(const char* name, int flags, const void* function, uintptr_t return_address) {
  const Loading one_at_a_time;
  take_in_new(loading_depth > 1);
  const void* gadget = nullptr;
  {
    support::Array<Module> modules;
    list_modules(modules);
    const Module* caller = std::ranges::find_if(
        modules, [&](const Module& module) { return module.extent().contains(return_address); });
    // The loader too takes the executable for a caller that is in no module.
    if (modules.size() != 0) gadget = patch::gadget_in(caller != modules.end() ? *caller : modules[0]);
  }
  if (Thread* thread = active_thread()) acquire(*thread, {reinterpret_cast<uintptr_t>(&loading)});
  void* library = gadget != nullptr ? patch::call_from(name, flags, function, gadget) : nullptr;
  if (library != nullptr) take_in_new(true);
  if (Thread* thread = active_thread()) release(*thread, {reinterpret_cast<uintptr_t>(&loading)});
  return library;
}

int close_library(void* library, int (*function)(void*)) {
  const Loading one_at_a_time;
  support::Array<Module> before;
  list_modules(before);
  if (Thread* thread = active_thread()) acquire(*thread, {reinterpret_cast<uintptr_t>(&loading)});
  const int result = function(library);
  if (Thread* thread = active_thread()) release(*thread, {reinterpret_cast<uintptr_t>(&loading)});
  for (const Module& module : before) {
    Range* code = known.find(reinterpret_cast<uintptr_t>(module.segments.data()));
    if (dl_find_object found;
        code == nullptr || _dl_find_object(reinterpret_cast<void*>(code->start), &found) == 0)
      continue;
    patch::forget(std::exchange(*code, {}));
  }
  return result;
}

}  // namespace unknot::race
