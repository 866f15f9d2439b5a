// Finds where in a trace the steps of findings happened. A step names a thread and a call stack, which may
// have come by a million times; one of those is picked so that the steps of a finding fit together.
#pragma once

#include "analyzer/timeline/walk.h"

namespace unknot::timeline {

// For each finding, a happening for each step. Of a race only the later step has one.
using Located = std::vector<std::vector<std::optional<Happening>>>;

Located locate(std::span<const report::Finding> findings, trace::Source& source, const model::Model& model,
               const trace::Progress& progress);

}  // namespace unknot::timeline
