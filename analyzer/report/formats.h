// The forms of a report. To add one, write its file, declare it here and list it in file_formats.
#pragma once

#include "analyzer/report/report.h"

namespace unknot::report {

std::string to_text(const Report& report, bool in_colour);
std::string to_json(const Report& report);
std::string to_json_with_pictures(const Report& report);
std::string to_html(const Report& report);
std::string to_sarif(const Report& report);
std::string to_junit(const Report& report);
std::string to_dot(const Report& report);
std::string to_perfetto(const Report& report);

// What is gathered only if a format asks for it.
enum class Extra : uint8_t { none, graph, pictures, long_timeline };

struct StoryLine {
  std::string text;
  std::string source{};
  bool is_heading = false;
};
std::vector<StoryLine> to_lines(const Story& story);

struct FileFormat {
  std::string_view option;
  std::string_view description;
  std::string (*render)(const Report&);
  Extra needs = Extra::none;
};

inline constexpr std::array file_formats = std::to_array<FileFormat>({
    {"--json", "Also write the report as JSON", to_json},
    {"--html", "Also write a page that shows the findings", to_html, Extra::pictures},
    {"--sarif", "Also write the findings as SARIF 2.1.0, for code scanning", to_sarif},
    {"--junit", "Also write the findings as JUnit XML, for CI", to_junit},
    {"--dot", "Also write the lock graph for Graphviz", to_dot, Extra::graph},
    {"--perfetto", "Also write the timeline for Perfetto", to_perfetto, Extra::long_timeline},
});

}  // namespace unknot::report
