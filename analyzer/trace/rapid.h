// Reads the traces of RAPID, the usual tool of research on dynamic analysis: STD, which is text, and
// RapidBin. Their locks are re-entrant, and they have reads and writes.
#pragma once

#include "analyzer/trace/source.h"

namespace unknot::trace {

// Tells the two forms apart by content. Throws if the file is neither.
std::unique_ptr<Source> read_rapid(const Path& path);

}  // namespace unknot::trace
