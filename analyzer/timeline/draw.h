// From a trace to the pictures of its report. Two more passes over the trace, in bounded memory: one finds
// the steps of the findings, and one keeps what is around them.
#pragma once

#include "analyzer/model/model.h"
#include "analyzer/symbols/names.h"
#include "analyzer/timeline/wishes.h"

namespace unknot::timeline {

// Gives `report` and its findings what `wishes` asks for. `model` has seen all of `source`.
void draw(report::Report& report, Wishes wishes, trace::Source& source, const model::Model& model,
          symbols::Names& names, const trace::Progress& progress);

}  // namespace unknot::timeline
