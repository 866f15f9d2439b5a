// The JSON report before it is text, for the formats that are made from it.
#pragma once

#include <nlohmann/json.hpp>

#include "analyzer/report/report.h"

namespace unknot::report {

using Json = nlohmann::ordered_json;

Json json_of(const Report& report);
Json json_of(const std::vector<Contention>& table);

// Adds `pictures` and `sources`, which is all that a page needs besides the plain report.
void add_pictures(const Report& report, Json& json);

std::string text_of(const Json& json, int indent = 2);

template <typename Item, typename Convert>
Json list_of(const std::vector<Item>& items, Convert convert) {
  Json list = Json::array();
  for (const Item& item : items) list.push_back(convert(item));
  return list;
}

}  // namespace unknot::report
