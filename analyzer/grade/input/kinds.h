// What sort of thing a file in a submission is.
#pragma once

#include "analyzer/grade/tree.h"

namespace unknot::grade {

// These go by the path alone, in any letter case.
bool is_source(std::string_view path);
bool is_build_script(std::string_view path);
bool is_code(std::string_view path);  // either of the two, even with ".txt" added
bool is_archive(std::string_view path);
bool is_junk(std::string_view path);          // left by a desktop, an editor or version control
bool is_set_aside(std::string_view path);     // in a folder such as "old" or "backup"
bool is_project_part(std::string_view name);  // a folder such as "src" or "include"

// "hw3" for "hw3.tar.gz".
std::string_view archive_stem(std::string_view name);

// Programs, object files and caches, which could stand in for the code that is to be graded.
bool is_build_product(std::string_view path, const File& file);

bool is_text(std::string_view bytes);

// Makes code and scripts UTF-8 with "\n" line ends, which compilers, make and the shell need. Data stays as
// it is.
void normalise_text(Tree& tree);

}  // namespace unknot::grade
