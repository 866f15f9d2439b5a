// The inputs that once broke a fuzzer's target. Each file's name begins with the target's.
#include <gmock/gmock.h>

#include "analyzer/base/error.h"
#include "analyzer/report/formats.h"
#include "tests/fuzz/targets.h"
#include "tests/support/process.h"

namespace unknot::testing {
namespace {

TEST(Fuzz, WhatWasFoundGivesAReportOrAnError) {
  size_t count = 0;
  for (const auto& entry : std::filesystem::directory_iterator(source_folder / "tests/fuzz/found")) {
    const std::string name = entry.path().filename();
    const auto* target =
        std::ranges::find(fuzz::targets, name.substr(0, name.find('-')), &fuzz::Target::name);
    ASSERT_NE(target, fuzz::targets.end()) << name;
    try {
      const report::Report report = target->read(read_file(entry.path()).value_or(""));
      for (const report::FileFormat& format : report::file_formats) format.render(report);
    } catch (const Error& error) {
      EXPECT_STRNE(error.what(), "") << name;
    }
    ++count;
  }
  EXPECT_NE(count, 0);
}

}  // namespace
}  // namespace unknot::testing
