#include "analyzer/symbols/coverage.h"

#include "analyzer/base/text.h"

namespace unknot::symbols {
namespace {

using format::Refusal;

// The start-up code that gcc links into every module has no unwind tables either.
constexpr uint64_t start_up_bytes = 300;

std::string_view reason(Refusal refusal) {
  constexpr std::array reasons{"",
                               "it was excluded",
                               "the Zydis library is not installed",
                               "there was no memory near it",
                               "the system does not let its code be changed",
                               "it has no unwind tables",
                               "glibc loaded it by itself",
                               "it is built with a sanitizer",
                               "its unwind tables are unusual",
                               "it has data among its instructions",
                               "it has an instruction that cannot be moved"};
  static_assert(reasons.size() == raw(Refusal::limit_));
  return reasons[raw(refusal)];
}

}  // namespace

std::optional<report::Coverage> name_coverage(const trace::Catalog& catalog, Names& names,
                                              std::vector<std::string>& gaps) {
  if (catalog.patches.empty()) return std::nullopt;
  report::Coverage coverage;
  std::set<std::pair<std::string, Refusal>> seen;
  for (const trace::Patch& patch : catalog.patches) {
    const std::string& path = catalog.modules[patch.module].path;
    if (!seen.emplace(path, patch.refusal).second) continue;
    const std::string module = path.empty() ? "the program" : printable(Path(path).filename().native());
    coverage.hooked += patch.hooked;
    coverage.accesses += patch.accesses;
    const bool lacks_tables = patch.unlisted_bytes > patch.code_bytes / 2 + start_up_bytes;
    const Refusal refusal = lacks_tables ? Refusal::no_tables : patch.refusal;
    if (refusal != Refusal::none) coverage.skipped.push_back({module, {}, std::string(reason(refusal))});
    if (patch.refusal == Refusal::none) ++coverage.modules;
    const bool is_harmless = refusal == Refusal::none || refusal == Refusal::excluded ||
                             (refusal == Refusal::no_tables && !lacks_tables);
    if (!is_harmless) gaps.push_back(fmt::format("races in {}: {}", module, reason(refusal)));
    for (const auto& [offset, why] : patch.refused)
      coverage.skipped.push_back({module, names.function_at(patch.module, offset), std::string(reason(why))});
    coverage.unnamed_skipped +=
        patch.refused_count - std::min<uint64_t>(patch.refused_count, patch.refused.size());
  }
  return coverage;
}

}  // namespace unknot::symbols
