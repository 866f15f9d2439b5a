// From what the detectors found to what the formats print.
#pragma once

#include "analyzer/model/model.h"
#include "analyzer/symbols/names.h"

namespace unknot::symbols {

// Errors first. Findings that come from the same lines of code are one, and a prediction is dropped
// where the run showed the real thing.
std::vector<report::Finding> name_findings(std::vector<detect::Finding> findings, const model::Model& model,
                                           Names& names);

// The worst first, by lock and source line.
std::vector<report::Contention> name_contention(const model::Model& model, Names& names);

report::Graph::Edge name_edge(const detect::Dependency& edge, std::optional<report::Severity> severity,
                              Names& names);

// The edges of the findings, and as many of the others as a drawing can take.
report::Graph name_graph(const model::Model& model, const std::vector<report::Finding>& findings,
                         Names& names);

}  // namespace unknot::symbols
