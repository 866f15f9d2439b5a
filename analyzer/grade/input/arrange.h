// Finds, in what a student handed in, the folder and the names that the rubric's build expects.
#pragma once

#include "analyzer/grade/rubric/rubric.h"

namespace unknot::grade {

struct Arrangement {
  Tree files;   // with the instructor's laid over them
  Words notes;  // what was changed, for the feedback
};

// The likeliest first; the first that builds is graded. Empty if there is no code. Throws a Refusal if there
// are several versions and nothing to choose by.
std::vector<Arrangement> arrange(Tree handed_in, const Rubric& rubric);

}  // namespace unknot::grade
