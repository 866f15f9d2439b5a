#include "analyzer/report/report.h"

#include <algorithm>

namespace unknot::report {

std::string Frame::place() const {
  if (file.empty()) return module.empty() && offset == 0 ? function : fmt::format("{}+{:#x}", module, offset);
  return fmt::format("{}:{}", file, line);
}

const Frame* user_frame(const Stack& stack) {
  const auto own = std::ranges::find(stack, false, &Frame::is_library);
  return own != stack.end() ? &*own : stack.empty() ? nullptr : stack.data();
}

size_t Report::count(Severity severity) const {
  return std::ranges::count(findings, severity, &Finding::severity);
}

Verdict Report::verdict() const {
  return count(Severity::error) != 0 ? Verdict::errors : gaps.empty() ? Verdict::clean : Verdict::incomplete;
}

std::string_view name_of(Severity severity) { return severity == Severity::error ? "error" : "note"; }
std::string_view name_of(Evidence evidence) {
  return evidence == Evidence::observed ? "observed" : "predicted";
}
std::string_view name_of(Verdict verdict) {
  return verdict == Verdict::clean ? "clean" : verdict == Verdict::errors ? "errors" : "incomplete";
}

}  // namespace unknot::report
