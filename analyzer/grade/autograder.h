// The zip that makes Gradescope grade with a rubric.
#pragma once

#include "analyzer/grade/rubric/rubric.h"

namespace unknot::grade {

// It holds this very unknot, the rubric and the files that the rubric names.
Tree autograder_for(const Rubric& rubric);

}  // namespace unknot::grade
