#include "runtime/patch/module.h"

#include <algorithm>

#include "runtime/support/system.h"

namespace unknot::patch {
namespace {

constexpr uintptr_t page_mask = 4095;

// Lets the pointers that the loader has made read-only be written for a while.
class Unsealed {
 public:
  explicit Unsealed(const Module& module) {
    if (const Elf64_Phdr* sealed = module.find(PT_GNU_RELRO)) {
      range_ = {module.range_of(*sealed).start & ~page_mask, module.range_of(*sealed).end & ~page_mask};
    }
    is_open_ = protect(PROT_READ | PROT_WRITE);
  }
  ~Unsealed() { protect(PROT_READ); }
  Unsealed(const Unsealed&) = delete;
  Unsealed& operator=(const Unsealed&) = delete;

  explicit operator bool() const { return is_open_; }

 private:
  bool protect(int rights) const {
    return support::system_call(SYS_mprotect, range_.start, range_.size(), rights) == 0;
  }

  Range range_;
  bool is_open_;
};

}  // namespace

Range Module::extent(uint32_t flags) const {
  Range all{UINTPTR_MAX, 0};
  for (const Elf64_Phdr& segment : segments) {
    if (segment.p_type != PT_LOAD || (segment.p_flags & flags) != flags) continue;
    all = {std::min(all.start, range_of(segment).start), std::max(all.end, range_of(segment).end)};
  }
  return all.end != 0 ? all : Range{};
}

const Elf64_Phdr* Module::find(uint32_t type) const {
  const auto found = std::ranges::find(segments, type, &Elf64_Phdr::p_type);
  return found != segments.end() ? &*found : nullptr;
}

const Elf64_Phdr* Module::segment_at(uintptr_t address) const {
  for (const Elf64_Phdr& segment : segments) {
    if (segment.p_type == PT_LOAD && range_of(segment).contains(address)) return &segment;
  }
  return nullptr;
}

bool Module::is_constant(uintptr_t address) const {
  const Elf64_Phdr* segment = segment_at(address);
  if (segment == nullptr || (segment->p_flags & PF_W) == 0) return segment != nullptr;
  const Elf64_Phdr* sealed = find(PT_GNU_RELRO);
  return sealed != nullptr && range_of(*sealed).contains(address);
}

uintptr_t Module::dynamic(int64_t tag, bool is_address) const {
  const Elf64_Phdr* section = find(PT_DYNAMIC);
  if (section == nullptr) return 0;
  for (const auto* entry = reinterpret_cast<const Elf64_Dyn*>(range_of(*section).start);
       entry->d_tag != DT_NULL; ++entry) {
    // The loader has relocated some of them in place.
    if (entry->d_tag == tag) return entry->d_un.d_val + (is_address && entry->d_un.d_val < bias ? bias : 0);
  }
  return 0;
}

void redirect_imports(const Module& module, std::span<const Redirection> redirections) {
  const auto* symbols = reinterpret_cast<const Elf64_Sym*>(module.dynamic(DT_SYMTAB, true));
  const auto* names = reinterpret_cast<const char*>(module.dynamic(DT_STRTAB, true));
  const Unsealed unsealed(module);
  if (symbols == nullptr || names == nullptr || !unsealed) return;
  for (const auto& [table, size] : {std::pair{DT_RELA, DT_RELASZ}, {DT_JMPREL, DT_PLTRELSZ}}) {
    const auto* first = reinterpret_cast<const Elf64_Rela*>(module.dynamic(table, true));
    for (const Elf64_Rela& relocation : std::span(first, module.dynamic(size, false) / sizeof *first)) {
      const auto type = ELF64_R_TYPE(relocation.r_info);
      if (type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT &&
          (type != R_X86_64_64 || relocation.r_addend != 0))
        continue;
      const std::string_view name = names + symbols[ELF64_R_SYM(relocation.r_info)].st_name;
      const auto found = std::ranges::find(redirections, name, &Redirection::name);
      if (found == redirections.end()) continue;
      const uintptr_t slot = module.bias + relocation.r_offset;
      const Elf64_Phdr* segment = module.segment_at(slot);
      if (segment == nullptr || (segment->p_flags & PF_W) == 0) continue;
      void*& pointer = *reinterpret_cast<void**>(slot);
      const bool is_unbound =
          type == R_X86_64_JUMP_SLOT && module.extent().contains(reinterpret_cast<uintptr_t>(pointer));
      if (*found->original != nullptr && (pointer == *found->original || is_unbound))
        pointer = found->replacement;
    }
  }
}

void replace_pointers(const Module& module, const void* old, void* replacement) {
  const Unsealed unsealed(module);
  const Elf64_Phdr* sealed = module.find(PT_GNU_RELRO);
  if (sealed == nullptr || !unsealed) return;
  const Range range = module.range_of(*sealed);
  std::replace(reinterpret_cast<const void**>(range.start),
               reinterpret_cast<const void**>(range.end & ~uintptr_t{7}), old,
               static_cast<const void*>(replacement));
}

}  // namespace unknot::patch
