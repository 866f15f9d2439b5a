// Files of findings to leave out, in ThreadSanitizer's syntax: one `type:pattern` a line.
#pragma once

#include "analyzer/base/files.h"
#include "analyzer/report/report.h"

namespace unknot::report {

class Suppressions {
 public:
  // Both throw, with the file and the line of a bad entry.
  void load(const Path& file);
  void parse(std::string_view text, std::string_view file_name);

  bool matches(const Finding& finding) const;

  // Removes the findings that match, and counts them.
  void apply(Report& report) const;

 private:
  struct Entry {
    std::string type;
    std::string pattern;
  };
  std::vector<Entry> entries_;
};

// Whether `pattern` occurs in `text`. `*` stands for anything; `^` and `$` tie it to the ends.
bool matches_pattern(std::string_view pattern, std::string_view text);

}  // namespace unknot::report
