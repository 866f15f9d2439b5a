// libFuzzer's way in. UNKNOT_FUZZ_TARGET names the target.
#include <algorithm>
#include <cstdint>
#include <cstdlib>

#include "analyzer/base/error.h"
#include "tests/fuzz/targets.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace unknot;
  static const char* const name = std::getenv("UNKNOT_FUZZ_TARGET");
  const auto* target = std::ranges::find(fuzz::targets, name != nullptr ? name : "", &fuzz::Target::name);
  if (target == fuzz::targets.end()) throw Error("UNKNOT_FUZZ_TARGET names no target");
  try {
    target->read({reinterpret_cast<const char*>(data), size});
  } catch (const Error&) {
    // The right answer to bad input.
  }
  return 0;
}
