// What the fuzzers do with their bytes. Each may throw Error, and must not fail in any other way.
// Each returns what it has to report, which every format must be able to write.
#pragma once

#include <array>
#include <string_view>

#include "analyzer/report/report.h"

namespace unknot::fuzz {

report::Report read_trace(std::string_view bytes);
report::Report read_std(std::string_view bytes);
report::Report read_rapid_binary(std::string_view bytes);
report::Report read_schedule(std::string_view bytes);
report::Report read_suppressions(std::string_view bytes);

struct Target {
  std::string_view name;
  report::Report (*read)(std::string_view bytes);
};

inline constexpr std::array targets = std::to_array<Target>({{"trace", read_trace},
                                                             {"std", read_std},
                                                             {"rapidbin", read_rapid_binary},
                                                             {"schedule", read_schedule},
                                                             {"suppressions", read_suppressions}});

}  // namespace unknot::fuzz
