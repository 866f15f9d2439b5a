// A page is a fixed style sheet and script (in page/), and JSON data that the script shows. The script puts
// data into the page only as text, so the data need not be trusted.
#pragma once

#include "analyzer/report/json_tree.h"

namespace unknot::report {

// Cuts a JSON report with pictures down to about `size` bytes, and notes in it what was left out.
void fit_for_page(Json& report, size_t size);

// `view` names one of the views in page/main.js, which gets `data`.
std::string page_of(std::string_view title, std::string_view view, Json data);

}  // namespace unknot::report
