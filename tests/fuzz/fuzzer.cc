// libFuzzer's way in. UNKNOT_FUZZ_TARGET names the target.
#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <numeric>

#include "analyzer/base/error.h"
#include "analyzer/report/formats.h"
#include "tests/fuzz/targets.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace unknot;
  static const char* const name = std::getenv("UNKNOT_FUZZ_TARGET");
  const auto* target = std::ranges::find(fuzz::targets, name != nullptr ? name : "", &fuzz::Target::name);
  if (target == fuzz::targets.end()) throw Error("UNKNOT_FUZZ_TARGET names no target");
  try {
    const report::Report report = target->read({reinterpret_cast<const char*>(data), size});
    // Writing costs more than reading, so an input gets one format at most. Its bytes choose which.
    const size_t format = std::accumulate(data, data + size, size_t{0}) % (2 * report::file_formats.size());
    if (format < report::file_formats.size() && !report.findings.empty())
      report::file_formats[format].render(report);
  } catch (const Error&) {
    // The right answer to bad input.
  }
  return 0;
}
