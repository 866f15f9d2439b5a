// The names behind the folders of a Gradescope export, from its submission_metadata.yml.
#pragma once

#include "analyzer/grade/input/layout.h"

namespace unknot::grade {

// By folder. Throws an Error that names the line.
std::map<std::string, std::vector<Person>> read_roster(std::string bytes);

}  // namespace unknot::grade
