#include "runtime/trace/sites.h"

#include <dlfcn.h>
#include <elf.h>
#include <fcntl.h>
#include <link.h>
#include <sys/stat.h>

#include "runtime/support/mappings.h"
#include "runtime/support/table.h"
#include "runtime/trace/store.h"

namespace unknot::trace {

using namespace format;

constinit std::atomic<uint32_t> SiteCache::code_epoch = 0;

namespace {

// A child of a fork keeps these: the definitions are in its parent's lanes, in the same trace.
constinit support::Table<std::atomic<ModuleId>> known_modules;
constinit support::Table<SiteId> known_sites;

// Guards the unwinder, additions to both tables, and these buffers, which are too big for a small stack.
constinit support::InnerLock lock;
constinit unwinder::Stack walked{};
constinit support::Path module_text;
constinit support::Path executable;  // kept, since each of explore's schedules defines it anew
constinit std::array<uint8_t, unwinder::deepest * 15> site_text{};

unwinder::Start start_of(Caller caller) {
  return {caller.frame->return_address, caller.end.caller_stack_pointer(*caller.frame),
          caller.frame->caller_frame_pointer, reinterpret_cast<uintptr_t>(&caller.frame->return_address)};
}

uint64_t hash_more(uint64_t hash, uint64_t word) { return support::mix(hash * 31 + word) | 1; }

std::string_view build_id_in(const Elf64_Phdr& notes, uintptr_t bias) {
  const auto padded = [&](size_t size) { return notes.p_align == 8 ? (size + 7) & ~7UL : (size + 3) & ~3UL; };
  for (size_t at = 0; at + sizeof(Elf64_Nhdr) <= notes.p_memsz;) {
    const auto* note = reinterpret_cast<const Elf64_Nhdr*>(bias + notes.p_vaddr + at);
    const size_t description = padded(sizeof *note + note->n_namesz);
    at += description + padded(note->n_descsz);
    if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == 4 && note->n_descsz <= 64 &&
        at <= notes.p_memsz) {
      return {reinterpret_cast<const char*>(note) + description, note->n_descsz};
    }
  }
  return {};
}

std::string_view build_id_of(const link_map& module, uintptr_t start) {
  const auto* elf = reinterpret_cast<const Elf64_Ehdr*>(start);
  if (!support::is_readable(start) || std::memcmp(elf->e_ident, ELFMAG, SELFMAG) != 0 ||
      elf->e_phoff + elf->e_phnum * sizeof(Elf64_Phdr) > page_size) {
    return {};
  }
  for (const Elf64_Phdr& segment :
       std::span(reinterpret_cast<const Elf64_Phdr*>(start + elf->e_phoff), elf->e_phnum)) {
    if (segment.p_type != PT_NOTE) continue;
    if (const std::string_view id = build_id_in(segment, module.l_addr); !id.empty()) return id;
  }
  return {};
}

ModuleId define_module(const dl_find_object& found, Writer& writer) {
  const link_map& module = *found.dlfo_link_map;
  auto start = reinterpret_cast<uintptr_t>(found.dlfo_map_start);
  module_text.clear();
  // The executable has no name here, and a relative one may be from another working folder. Where the
  // executable's segments lie apart, the loader gives just one of them.
  if (module.l_name[0] == '/') {
    module_text << module.l_name;
  } else if (module.l_name[0] == '\0' && !executable.view().empty()) {
    module_text << executable.view();
    if (module.l_addr != 0) start = module.l_addr;
  } else if (support::find_mapping(reinterpret_cast<uintptr_t>(module.l_ld), &module_text)) {
    if (module.l_name[0] == '\0') executable << module_text.view();
    if (module.l_addr != 0) start = module.l_addr;
  }
  struct stat status {};
  support::system_call(SYS_newfstatat, AT_FDCWD, module_text.c_str(), &status, 0);
  constexpr char separator = 0;
  module_text << std::string_view(&separator, 1) << build_id_of(module, start);
  const auto id = store::take_ids<ModuleId>(store::header->last_module);
  writer.write({.op = Op::module,
                .time = status.st_mtim.tv_sec * uint64_t{1'000'000'000} + status.st_mtim.tv_nsec,
                .peer = raw(id),
                .value = module.l_addr,
                .extra = static_cast<uint64_t>(status.st_size),
                .text = module_text.view()});
  return id;
}

// A module as it is loaded now: after a dlclose another may have its address.
struct Loaded {
  dl_find_object found;
  std::atomic<ModuleId>* id = nullptr;

  explicit Loaded(uintptr_t address) {
    if (_dl_find_object(reinterpret_cast<void*>(address), &found) != 0) return;
    id = known_modules.find_or_add(
        hash_more(reinterpret_cast<uintptr_t>(found.dlfo_link_map), SiteCache::code_epoch));
  }

  // Under the lock.
  ModuleId define(Writer& writer) const {
    if (id == nullptr) return ModuleId::none;
    if (*id == ModuleId::none) *id = define_module(found, writer);
    return *id;
  }
};

SiteId intern(std::span<const unwinder::Return> stack, Writer& writer) {
  uint64_t hash = SiteCache::code_epoch;
  for (const unwinder::Return& frame : stack) hash = hash_more(hash, frame.address);
  SiteId* id = known_sites.find_or_add(hash);
  if (id == nullptr || *id != SiteId::none) return id != nullptr ? *id : SiteId::none;
  uint8_t* end = site_text.data();
  for (const unwinder::Return& frame : stack) {
    const Loaded loaded(frame.address - 1);
    const ModuleId module = loaded.define(writer);
    end = put_number(end, raw(module));
    end =
        put_number(end, frame.address - (module != ModuleId::none ? loaded.found.dlfo_link_map->l_addr : 0));
  }
  const auto fresh = store::take_ids<SiteId>(store::header->last_site);
  const std::string_view text(reinterpret_cast<const char*>(site_text.data()), end - site_text.data());
  writer.write({.op = Op::site, .site = fresh, .text = text});
  return *id = fresh;
}

}  // namespace

SiteId SiteCache::learn(Caller caller, Writer& writer) {
  const support::InnerLock::Guard guard(lock);
  if (code_epoch_ != code_epoch || last_step_ + unwinder::deepest + 3 > steps_.size()) {
    code_epoch_ = code_epoch;
    last_step_ = 0;
    roots_ = {};
  }
  const auto stack = unwinder::walk(start_of(caller), walked);
  const SiteId site = intern(stack, writer);

  // Follow the steps that hold, as site_of() did, to the link that led nowhere.
  const auto base = reinterpret_cast<uintptr_t>(caller.frame);
  uint16_t* link = &roots_[root_of(caller)];
  size_t matched = 0;
  for (uint32_t at = *link; at != 0;) {
    if (steps_[at].kind == Step::end) return site;
    if (steps_[at].holds(base)) {
      ++matched;
      ++at;
    } else {
      link = &steps_[at].otherwise;
      at = *link;
    }
  }
  *link = static_cast<uint16_t>(last_step_ + 1);
  if (matched == 0) steps_[++last_step_] = {base, 0, Step::frame, 0};
  for (size_t i = 0; i < stack.size(); ++i) {
    // Beyond a signal frame may be another stack, which need not be there next time.
    if (stack[i].slot < base || stack[i].slot - base > INT32_MAX) break;
    if (i + 1 < matched) continue;
    steps_[++last_step_] = {stack[i].address, static_cast<int32_t>(stack[i].slot - base), Step::word, 0};
  }
  steps_[++last_step_] = Step::ending(site);
  return site;
}

namespace sites {

ModuleId module_of(const volatile void* address, Writer& writer) {
  const Loaded loaded(reinterpret_cast<uintptr_t>(address));
  if (loaded.id == nullptr) return ModuleId::none;
  if (const ModuleId known = *loaded.id; known != ModuleId::none) return known;
  const support::InnerLock::Guard guard(lock);
  return loaded.define(writer);
}

SiteId site_at(unwinder::Start start, Writer& writer) {
  const support::InnerLock::Guard guard(lock);
  const auto stack = unwinder::walk(start, walked);
  return intern(stack.subspan(stack.size() > 1 && unwinder::is_ours(start.return_address) ? 1 : 0), writer);
}

void copy_frames(Caller caller, std::span<unwinder::Return> frames) {
  const support::InnerLock::Guard guard(lock);
  const auto stack = unwinder::walk(start_of(caller), walked);
  for (size_t i = 0; i < frames.size(); ++i) frames[i] = i < stack.size() ? stack[i] : unwinder::Return{};
}

void forget_code() {
  const support::InnerLock::Guard guard(lock);
  ++SiteCache::code_epoch;
  unwinder::forget_code();
}

void after_fork() {
  lock.reset();
  unwinder::forget_code();
}

}  // namespace sites
}  // namespace unknot::trace
