// Files of findings to leave out, in ThreadSanitizer's syntax: one `type:pattern` a line.
#pragma once

#include "analyzer/report/baseline.h"

namespace unknot::report {

class Suppressions {
 public:
  // Both throw, with the file and the line of a bad entry.
  void load(const Path& file);
  void parse(std::string_view text, std::string_view file_name);

  void load_baseline(const Path& file) { baseline_.load(file); }

  // Whether an entry or the baseline has it.
  bool matches(const Finding& finding) const;

  // Removes the findings that match, and counts them.
  void apply(Report& report) const;

 private:
  struct Entry {
    std::string type;
    std::string pattern;
  };
  std::vector<Entry> entries_;
  Baseline baseline_;
};

// A line that suppresses this finding in every run, and little else.
std::string suppression_for(const Finding& finding);

// Whether `pattern` occurs in `text`. `*` stands for anything; `^` and `$` tie it to the ends.
bool matches_pattern(std::string_view pattern, std::string_view text);

}  // namespace unknot::report
