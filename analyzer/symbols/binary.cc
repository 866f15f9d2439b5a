#include "analyzer/symbols/binary.h"

#include <dwarf.h>
#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>

#include "analyzer/base/text.h"

namespace unknot::symbols {
namespace {

bool is_same_build(const Descriptor& file, const trace::Module& module) {
  if (module.build_id.empty()) {
    struct stat status {};
    fstat(file.get(), &status);
    return static_cast<uint64_t>(status.st_size) == module.file_size &&
           modification_time(status) == module.modified;
  }
  elf_version(EV_CURRENT);
  Elf* elf = elf_begin(file.get(), ELF_C_READ_MMAP, nullptr);
  const void* id = nullptr;
  const ssize_t length = elf != nullptr ? dwelf_elf_gnu_build_id(elf, &id) : 0;
  const bool is_same =
      length > 0 && module.build_id == std::string_view(static_cast<const char*>(id), length);
  elf_end(elf);
  return is_same;
}

Path debug_file_in(const Path& folder, std::string_view build_id) {
  std::string digits;
  for (const char byte : build_id) digits += fmt::format("{:02x}", static_cast<uint8_t>(byte));
  return folder / ".build-id" / digits.insert(std::min<size_t>(2, digits.size()), "/").append(".debug");
}

// `function`, and the functions inlined into it around `address`, outermost first.
std::vector<Dwarf_Die> inline_chain(Dwarf_Die function, uint64_t address) {
  std::vector<Dwarf_Die> chain{function};
  for (std::optional<Dwarf_Die> scope = function; scope && chain.size() < 200;) {
    const Dwarf_Die parent = *std::exchange(scope, std::nullopt);
    for_each_child(parent, [&](Dwarf_Die child) {
      const int tag = dwarf_tag(&child);
      if (scope || tag == DW_TAG_subprogram || dwarf_haspc(&child, address) != 1) return;
      scope = child;
      if (tag == DW_TAG_inlined_subroutine) chain.push_back(child);
    });
  }
  return chain;
}

// A project that was moved after its build still has its own name, in the source's path and in the binary's.
Path present_place(const Path& source, const Path& binary) {
  std::error_code ignored;
  if (exists(source, ignored)) return source;
  for (Path old = source.parent_path(); old.has_filename(); old = old.parent_path()) {
    for (Path now = binary.parent_path(); now.has_filename(); now = now.parent_path()) {
      if (now.filename() != old.filename()) continue;
      if (Path moved = now / source.lexically_relative(old); is_regular_file(moved, ignored)) return moved;
    }
  }
  return source;
}

}  // namespace

bool is_runtime_library(std::string_view path) {
  path.remove_prefix(path.rfind('/') + 1);
  return starts_with_any(
      path, {"libc.so", "ld-linux", "libstdc++.so", "libc++", "libgcc_s.so", "libpthread.so", "libunknot"});
}

Binary::Binary(const trace::Module& module, const std::vector<Path>& debug_folders)
    : path_(module.path),
      search_path_(":.debug:/usr/lib/debug"),
      callbacks_{},
      skips_dwarf_(is_runtime_library(module.path)) {
  for (const Path& folder : debug_folders) search_path_ += ":" + std::filesystem::absolute(folder).string();
  search_path_pointer_ = search_path_.data();
  callbacks_ = {dwfl_build_id_find_elf, dwfl_standard_find_debuginfo, dwfl_offline_section_address,
                &search_path_pointer_};
  if (open(module.path, module)) return;
  // The binary has gone or changed, but its debug file may have been kept.
  std::vector<Path> folders = debug_folders;
  folders.emplace_back("/usr/lib/debug");
  const auto holds_it = [&](const Path& folder) {
    return open(debug_file_in(folder, module.build_id), module);
  };
  if (!module.build_id.empty() && std::ranges::any_of(folders, holds_it)) return;
  trouble_ = open_regular(module.path) ? "has been rebuilt since the recording" : "cannot be read";
}

bool Binary::open(const Path& path, const trace::Module& module) {
  const Descriptor file = open_regular(path);
  if (!file || !is_same_build(file, module)) return false;
  dwfl_end(std::exchange(session_, dwfl_begin(&callbacks_)));
  module_ = dwfl_report_elf(session_, "module", path.c_str(), -1, 0, true);
  dwfl_report_end(session_, nullptr, nullptr);
  return module_ != nullptr;
}

Binary::~Binary() { dwfl_end(session_); }

// The runtime's frames are folded away, and unpacking its debug information takes tenths of a second.
Dwarf* Binary::dwarf() {
  return module_ != nullptr && !skips_dwarf_ ? dwfl_module_getdwarf(module_, &bias_) : nullptr;
}

void Binary::add_ranges(Dwarf_Die die, Ranges& ranges) {
  Dwarf_Addr base = 0;
  Dwarf_Addr start = 0;
  Dwarf_Addr end = 0;
  for (ptrdiff_t at = 0; (at = dwarf_ranges(&die, at, &base, &start, &end)) > 0;) {
    if (start > 1) ranges.push_back({start, end, die});  // the linker moves what it discards to 0 or 1
  }
}

const Binary::Range* Binary::find(const Ranges& ranges, uint64_t address) {
  const auto after = std::ranges::upper_bound(ranges, address, {}, &Range::start);
  return after != ranges.begin() && address < after[-1].end ? &after[-1] : nullptr;
}

const Binary::Ranges& Binary::functions_of(Dwarf_Die unit) {
  const auto [known, is_new] = functions_.try_emplace(dwarf_dieoffset(&unit));
  Ranges& ranges = known->second;
  if (!is_new) return ranges;
  for_each_descendant(with_split_part(unit), [&](Dwarf_Die die) {
    if (dwarf_tag(&die) == DW_TAG_subprogram) add_ranges(die, ranges);
  });
  std::ranges::sort(ranges, {}, &Range::start);
  return ranges;
}

const Binary::Range* Binary::unit_at(uint64_t address) {
  // Not by .debug_aranges, which clang leaves out.
  if (!units_) {
    Ranges& units = units_.emplace();
    for_each_unit(dwarf(), [&](Dwarf_Die unit) { add_ranges(unit, units); });
    std::ranges::sort(units, {}, &Range::start);
  }
  return find(*units_, address - bias_);
}

const char* Binary::symbol_at(uint64_t address, uint64_t& offset) const {
  GElf_Sym symbol;
  const char* name = module_ != nullptr
                         ? dwfl_module_addrinfo(module_, address, &offset, &symbol, nullptr, nullptr, nullptr)
                         : nullptr;
  return name != nullptr && offset < symbol.st_size ? name : nullptr;
}

std::string Binary::full_path(Dwarf_Die* unit, const char* file) {
  if (file == nullptr) return "";
  Dwarf_Attribute attribute;
  const char* folder = dwarf_formstring(dwarf_attr(unit, DW_AT_comp_dir, &attribute));
  const Path source = Path(folder != nullptr ? folder : "") / file;
  const auto [known, is_new] = sources_.try_emplace(source);
  if (is_new) known->second = present_place(source.lexically_normal(), path_);
  return known->second;
}

std::vector<report::Frame> Binary::frames_at(uint64_t address) {
  const Range* found = unit_at(address - 1);
  const uint64_t call = address - 1 - bias_;
  std::vector<report::Frame> frames(1);
  if (found != nullptr) {
    Dwarf_Die unit = found->die;
    const Range* function = find(functions_of(unit), call);
    // clang gives no line to an instruction that it has made out of several. The one before it is near
    // enough.
    for (uint64_t at = call; frames[0].line == 0 && call - at < 200 &&
                             (at == call || (function != nullptr && at >= function->start));
         --at) {
      Dwarf_Line* line = dwarf_getsrc_die(&unit, at);
      if (line == nullptr) break;
      dwarf_lineno(line, &frames[0].line);
      frames[0].full_file = full_path(&unit, dwarf_linesrc(line, nullptr, nullptr));
    }
    std::vector<Dwarf_Die> chain =
        function != nullptr ? inline_chain(function->die, call) : std::vector<Dwarf_Die>();
    for (; !chain.empty(); chain.pop_back()) {
      Dwarf_Die* scope = &chain.back();
      frames.back().signature = signature_of(scope);
      dwarf_decl_line(scope, &frames.back().function_line);
      if (chain.size() == 1) break;
      Dwarf_Files* files = nullptr;
      const bool has_files = dwarf_getsrcfiles(&unit, &files, nullptr) == 0;
      frames.push_back(
          {.line = static_cast<int>(number_in(scope, DW_AT_call_line).value_or(0)),
           .full_file = full_path(
               &unit, has_files ? dwarf_filesrc(files, number_in(scope, DW_AT_call_file).value_or(0), nullptr,
                                                nullptr)
                                : nullptr)});
    }
  }
  // Debug information gives a static C++ function no qualified name, but the symbol table does.
  uint64_t offset = 0;
  const char* name = symbol_at(address - 1, offset);
  std::string& outermost = frames.back().signature;
  if (name != nullptr && (outermost.empty() || std::string_view(name).starts_with("_Z")))
    outermost = demangled(name);
  for (report::Frame& frame : frames) frame.function = without_parameters(frame.signature);
  return frames;
}

std::vector<std::string> Binary::imports() const {
  std::vector<std::string> names;
  Dwarf_Addr bias = 0;
  Elf* elf = module_ != nullptr ? dwfl_module_getelf(module_, &bias) : nullptr;
  for (Elf_Scn* section = nullptr; elf != nullptr && (section = elf_nextscn(elf, section)) != nullptr;) {
    GElf_Shdr header;
    Elf_Data* data = gelf_getshdr(section, &header) != nullptr && header.sh_type == SHT_DYNSYM
                         ? elf_getdata(section, nullptr)
                         : nullptr;
    GElf_Sym symbol;
    for (int i = 0; data != nullptr && gelf_getsym(data, i, &symbol) != nullptr; ++i) {
      const char* name = elf_strptr(elf, header.sh_link, symbol.st_name);
      if (name != nullptr && symbol.st_shndx == SHN_UNDEF) names.emplace_back(name);
    }
  }
  return names;
}

}  // namespace unknot::symbols
