// How much of the program's code the race detector could watch.
#pragma once

#include "analyzer/symbols/names.h"

namespace unknot::symbols {

// Nothing if races were not looked for. Adds to `gaps` whatever is too much to call the rest clean.
std::optional<report::Coverage> name_coverage(const trace::Catalog& catalog, Names& names,
                                              std::vector<std::string>& gaps);

}  // namespace unknot::symbols
