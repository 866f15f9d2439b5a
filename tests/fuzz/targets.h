// What the fuzzers do with their bytes. Each may throw Error, and must not fail in any other way.
#pragma once

#include <array>
#include <string_view>

namespace unknot::fuzz {

void read_trace(std::string_view bytes);
void read_std(std::string_view bytes);
void read_rapid_binary(std::string_view bytes);
void read_schedule(std::string_view bytes);
void read_suppressions(std::string_view bytes);

struct Target {
  std::string_view name;
  void (*read)(std::string_view bytes);
};

inline constexpr std::array targets = std::to_array<Target>({{"trace", read_trace},
                                                             {"std", read_std},
                                                             {"rapidbin", read_rapid_binary},
                                                             {"schedule", read_schedule},
                                                             {"suppressions", read_suppressions}});

}  // namespace unknot::fuzz
