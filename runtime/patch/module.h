// A loaded executable or library, as its program headers describe it.
#pragma once

#include <elf.h>

#include <cstdint>
#include <span>
#include <string_view>

namespace unknot::patch {

struct Range {
  uintptr_t start = 0;
  uintptr_t end = 0;

  bool contains(uintptr_t address) const { return address - start < end - start; }
  size_t size() const { return end - start; }
};

struct Module {
  uintptr_t bias = 0;
  std::span<const Elf64_Phdr> segments;
  std::string_view path;  // empty for the executable

  Range range_of(const Elf64_Phdr& segment) const {
    return {bias + segment.p_vaddr, bias + segment.p_vaddr + segment.p_memsz};
  }

  // From the first to the last loaded segment that has all of `flags`.
  Range extent(uint32_t flags = 0) const;

  const Elf64_Phdr* find(uint32_t type) const;
  const Elf64_Phdr* segment_at(uintptr_t address) const;

  // Whether the program can never write there.
  bool is_constant(uintptr_t address) const;

  // The value of an entry of the dynamic section, as an address if it is one, or zero.
  uintptr_t dynamic(int64_t tag, bool is_address) const;
};

// Where the module is to call `replacement` in place of the function `name` of another module.
struct Redirection {
  std::string_view name;
  const void** original;  // where the replacement finds it
  void* replacement;
};

// Rewrites the module's global offset table, and its other pointers to those functions. A pointer that
// leads elsewhere is left alone, so that it still compares equal to its twins in other modules.
void redirect_imports(const Module& module, std::span<const Redirection> redirections);

// For the loader, which has no relocations for the allocator that it calls.
void replace_pointers(const Module& module, const void* old, void* replacement);

}  // namespace unknot::patch
