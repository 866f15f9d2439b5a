// The findings of earlier reports, so that only new ones count.
#pragma once

#include <map>

#include "analyzer/base/files.h"
#include "analyzer/report/report.h"

namespace unknot::report {

class Baseline {
 public:
  // Adds those of a JSON report. Throws if the file is not one.
  void load(const Path& file);

  // An error that used to be only a note is new.
  bool has(const Finding& finding) const;

 private:
  std::map<std::string, Severity> worst_;  // by fingerprint
};

}  // namespace unknot::report
