// One executable or library, with its debug information, through libdw.
#pragma once

#include <elfutils/libdwfl.h>

#include "analyzer/report/report.h"
#include "analyzer/symbols/dwarf.h"
#include "analyzer/symbols/statement.h"
#include "analyzer/trace/source.h"

namespace unknot::symbols {

struct HeapPlace {
  uint64_t block_size = 0;
  uint64_t offset = 0;
};

class Binary {
 public:
  // Separate debug files are looked for beside the binary, in /usr/lib/debug and in `debug_folders`.
  Binary(const trace::Module& module, const std::vector<Path>& debug_folders);
  ~Binary();
  Binary(const Binary&) = delete;
  Binary& operator=(const Binary&) = delete;

  // Why nothing in it can be named, or nothing.
  const std::optional<std::string>& trouble() const { return trouble_; }

  // For the call that returns to `address`: the inlined functions, innermost first, and then the real one.
  // Only function, signature, full_file, line and function_line are set.
  std::vector<report::Frame> frames_at(uint64_t address);

  // "accounts[3].lock", or nothing.
  std::optional<std::string> variable_at(uint64_t address, Sought sought);

  // The local variable, of the function that holds `code`, that lies so far below the top of its frame.
  std::optional<std::string> local_at(uint64_t code, uint64_t below_frame_top, uint64_t frame_size);

  // Whether the static variable, or its member, at this address is atomic. Nothing if its type is not known.
  std::optional<bool> is_atomic_at(uint64_t address);

  // Whether a variable in scope at this instruction leads to an atomic value, at that place on
  // the heap if one is given. Nothing if that depends on which of them the instruction uses.
  std::optional<bool> points_to_atomic(uint64_t code, std::optional<HeapPlace> heap);

  // The names of the functions that it needs from other modules.
  std::vector<std::string> imports() const;

  // Those of its source files.
  Statements& statements() { return statements_; }

 private:
  struct Range {
    uint64_t start;
    uint64_t end;
    Dwarf_Die die;
  };
  using Ranges = std::vector<Range>;  // sorted by start

  bool open(const Path& path, const trace::Module& module);
  Dwarf* dwarf();
  static void add_ranges(Dwarf_Die die, Ranges& ranges);
  static const Range* find(const Ranges& ranges, uint64_t address);
  const Range* unit_at(uint64_t address);
  const char* symbol_at(uint64_t address, uint64_t& offset) const;
  const Ranges& functions_of(Dwarf_Die unit);
  const Ranges& variables();
  std::string full_path(Dwarf_Die* unit, const char* file);

  Path path_;
  std::string search_path_;
  char* search_path_pointer_;
  Dwfl_Callbacks callbacks_;
  Dwfl* session_ = nullptr;
  Dwfl_Module* module_ = nullptr;
  bool skips_dwarf_;
  Dwarf_Addr bias_ = 0;
  std::optional<std::string> trouble_;
  std::optional<Ranges> units_;
  std::optional<Ranges> variables_;
  std::unordered_map<Dwarf_Off, Ranges> functions_;
  std::unordered_map<std::string, std::string> sources_;  // from where each was built to where it is
  Statements statements_;
};

// Whether this is the C or C++ runtime, whose frames are never the user's.
bool is_runtime_library(std::string_view path);

}  // namespace unknot::symbols
