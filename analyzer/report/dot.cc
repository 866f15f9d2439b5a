// The lock graph for Graphviz. An arrow leads from a lock that was held to one that was then asked for.
#include <map>

#include "analyzer/report/formats.h"

namespace unknot::report {
namespace {

std::string as_string(std::string_view text) {
  std::string result = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') result += '\\';
    // Graphviz expands HTML entities even in plain labels.
    result += letter == '&' ? std::string("&amp;") : std::string(1, letter);
  }
  return result + '"';
}

}  // namespace

std::string to_dot(const Report& report) {
  std::string nodes;
  std::string edges;
  std::map<std::string_view, size_t> numbers;
  const auto node = [&](std::string_view name) {
    const auto [known, is_new] = numbers.try_emplace(name, numbers.size());
    if (is_new) nodes += fmt::format("  lock{} [label={}];\n", known->second, as_string(name));
    return known->second;
  };
  for (const Graph::Edge& edge : report.graph.edges) {
    const size_t held = node(edge.held);
    const char* style = !edge.severity ? ""
                        : *edge.severity == Severity::error
                            ? ", color=red, fontcolor=red, penwidth=2.5"
                            : ", color=darkorange, style=dashed, penwidth=1.5";
    edges += fmt::format("  lock{} -> lock{} [label={}{}];\n", held, node(edge.wanted),
                         as_string(" " + edge.label + " "), style);
  }
  const std::string caption =
      report.graph.left_out != 0
          ? fmt::format("  label=\"{} more edges are left out\";\n", report.graph.left_out)
      : edges.empty() ? "  label=\"no lock was taken while another was held\";\n"
                      : "";
  return "digraph locks {\n  node [shape=box, style=rounded, fontname=Helvetica];\n  edge "
         "[fontname=Helvetica, fontsize=10];\n" +
         caption + nodes + edges + "}\n";
}

}  // namespace unknot::report
