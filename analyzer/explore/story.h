// Tells a schedule in words, from the trace of a detailed run.
#pragma once

#include "analyzer/symbols/names.h"

namespace unknot::explore {

struct Tale {
  report::Story story;
  // For each race, how many steps had been told when it was seen, and the instruction of its later access.
  std::vector<std::pair<size_t, uint64_t>> races;
  std::vector<report::Step> fences;  // the loads that passed a buffered store which mattered

  // Gives it the story as far as it concerns it.
  void attach_to(report::Finding& finding) const;
};

Tale tell(trace::Source& source, symbols::Names& names);

}  // namespace unknot::explore
