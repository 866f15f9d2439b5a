// The forms of a report. To add one, write its file, declare it here and list it in file_formats.
#pragma once

#include "analyzer/report/report.h"

namespace unknot::report {

std::string to_text(const Report& report, bool in_colour);
std::string to_json(const Report& report);
std::string to_dot(const Report& report);

struct FileFormat {
  std::string_view option;
  std::string_view description;
  std::string (*render)(const Report&);
  bool needs_graph = false;
};

inline constexpr std::array file_formats = std::to_array<FileFormat>({
    {"--json", "Also write the report as JSON", to_json},
    {"--dot", "Also write the lock graph for Graphviz", to_dot, true},
});

}  // namespace unknot::report
