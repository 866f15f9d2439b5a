// The names of a trace's sites, objects and threads, looked up when first asked for.
#pragma once

#include <set>

#include "analyzer/report/report.h"
#include "analyzer/trace/source.h"

namespace unknot::symbols {

class Binary;

class Names {
 public:
  Names(const trace::Catalog& catalog, std::vector<Path> debug_folders);
  ~Names();

  const report::Stack& stack(SiteId site);

  // Objects that would have the same name get "#2" and so on.
  const report::Object& object(ObjectId id);

  // "T2", or "T2 (logger)" if the program has named it.
  std::string thread(ThreadId id) const;

  // The function that starts at this offset, or else the module and offset.
  std::string function_at(ModuleId module, uint64_t offset);

  // What the debug information says of the two moves of a race that the recorder only guessed about.
  format::Answer judge_guess(const trace::Race& race);

  // `text` with a name for each placeholder.
  std::string fill(std::string_view text);

  // Whether a module other than the C and C++ runtime calls one of these functions, or may do so.
  bool may_import(std::span<const std::string_view> functions);

  // What could not be named, and why.
  const std::set<std::string>& remarks() const { return remarks_; }

 private:
  Binary& binary(ModuleId id);
  void name_by_dwelling(ObjectId id, report::Object& named);
  void finish(report::Frame& frame, const trace::Module& module, uint64_t offset);
  std::string source_line(const std::string& file, int line, const trace::Module& module);

  const trace::Catalog& catalog_;
  std::vector<Path> debug_folders_;
  Path working_folder_;
  std::map<std::tuple<std::string, std::string, Nanoseconds>, std::unique_ptr<Binary>> binaries_;
  std::map<std::pair<ModuleId, uint64_t>, report::Stack> frames_;
  std::unordered_map<SiteId, report::Stack> stacks_;
  std::unordered_map<ObjectId, report::Object> objects_;
  std::map<std::string, std::map<uint64_t, size_t>> name_bearers_;
  std::map<std::string, std::vector<std::string>> sources_;
  std::set<std::string> remarks_;
};

std::string_view name_of(ObjectType type);

}  // namespace unknot::symbols
