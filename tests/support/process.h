// Runs unknot and other programs for a test, always with a time limit.
#pragma once

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "analyzer/base/files.h"

namespace unknot::testing {

using Words = std::vector<std::string>;
using Json = nlohmann::json;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;

inline const Path build_folder = UNKNOT_BUILD_FOLDER;
inline const Path source_folder = UNKNOT_SOURCE_FOLDER;
inline const std::string unknot = build_folder / "unknot";

// One of the programs that tests/CMakeLists.txt builds.
std::string program(const std::string& name);

struct Result {
  int status = 0;  // 128 plus the signal, if one ended it
  std::string out;
  std::string err;
};

// In a process group of its own, which is killed when this goes.
class Process {
 public:
  Process(const Words& command, const Path& folder);
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  pid_t pid() const { return pid_; }
  std::string out() const;
  // Both throw at the time limit.
  Result finish();
  void await_output(std::string_view text) const;

  // Whether any process of its group is alive.
  bool has_survivors() const;

 private:
  TemporaryFolder streams_;
  pid_t pid_;
  bool is_finished_ = false;
};

// Polls until `condition` holds. Throws at the time limit.
void await(const std::function<bool()>& condition);

// A test with a working folder of its own.
class InFolder : public ::testing::Test {
 protected:
  const Path& folder() const { return folder_.path(); }
  Result run(const Words& command) const { return Process(command, folder()).finish(); }
  Result shell(const std::string& script) const { return run({"sh", "-c", script}); }
  Json report(const std::string& name = "report.json") const;

 private:
  TemporaryFolder folder_;
};

// "error lock-order/cycle" for each finding, sorted.
Words rules_in(const Json& report);

bool may_use_realtime();

}  // namespace unknot::testing
