#include "analyzer/report/html.h"

#include "analyzer/base/markup.h"
#include "analyzer/base/text.h"
#include "analyzer/report/explanations.h"
#include "analyzer/report/formats.h"
#include "page_assets.h"

namespace unknot::report {
namespace {

constexpr size_t page_size = 9'000'000;
constexpr size_t longest_text = 2000;
constexpr size_t most_findings = 200;

// Lists that have no bound of their own. Beside one that is cut goes KEY_cut, the count of what went.
constexpr std::array list_limits = std::to_array<std::pair<std::string_view, size_t>>({{"steps", 100},
                                                                                       {"stack", 24},
                                                                                       {"objects", 100},
                                                                                       {"threads", 200},
                                                                                       {"cycle", 100},
                                                                                       {"edges", 600},
                                                                                       {"gaps", 100},
                                                                                       {"remarks", 100},
                                                                                       {"known", 100},
                                                                                       {"skipped", 100},
                                                                                       {"outcomes", 100}});

void clip(Json& value, bool is_story = false) {
  if (value.is_string()) value = clipped(printable(value.get_ref<const std::string&>()), longest_text);
  if (value.is_array()) {
    for (Json& element : value) clip(element);
  }
  if (!value.is_object()) return;
  for (const auto& [key, most] : list_limits) {
    const auto list = value.find(key);
    if (is_story || list == value.end() || !list->is_array() || list->size() <= most) continue;
    const size_t cut = list->size() - most;
    list->erase(list->begin() + static_cast<long>(most), list->end());
    value[fmt::format("{}_cut", key)] = cut;
  }
  for (auto member = value.begin(); member != value.end(); ++member) clip(*member, member.key() == "story");
}

// Only "<" can end a script element or open a comment in it, and JSON has it only inside strings.
std::string script_text(const Json& data) {
  std::string result;
  for (const char letter : text_of(data, -1)) letter == '<' ? result += "\\u003c" : result += letter;
  return result;
}

// Takes the list out of the report.
Json take_list(Json& report, const char* key) {
  Json list = std::exchange(report[key], Json::array());
  return list.is_array() ? std::move(list) : Json::array();
}

// The end of a story is what matters.
void shorten_story(Json& owner, size_t size) {
  if (!owner.is_object() || !owner.contains("story") || !owner["story"].is_object()) return;
  Json& story = owner["story"];
  Json steps = take_list(story, "steps");
  size_t first = steps.size();
  for (size_t used = 0; first != 0 && (used += script_text(steps[first - 1]).size()) <= size;) --first;
  steps.erase(steps.begin(), steps.begin() + static_cast<long>(first));
  story["steps"] = std::move(steps);
  if (first != 0) story["steps_cut"] = first;
}

}  // namespace

void fit_for_page(Json& report, size_t size) {
  clip(report);
  shorten_story(report, size / 8);
  Json findings = take_list(report, "findings");
  Json pictures = take_list(report, "pictures");
  size_t used = script_text(report).size();
  const auto fits = [&used](const Json& part, size_t limit) {
    const size_t more = script_text(part).size();
    if (used + more > limit) return false;
    used += more;
    return true;
  };
  size_t kept = 0;
  for (; kept < std::min(findings.size(), most_findings); ++kept) {
    shorten_story(findings[kept], size / 8);
    if (!fits(findings[kept], size / 2)) break;
  }
  size_t errors_cut = 0;
  for (size_t i = kept; i < findings.size(); ++i)
    errors_cut += findings[i].contains("severity") && findings[i]["severity"] == "error" ? 1 : 0;
  report["errors_cut"] = errors_cut;
  report["findings_cut"] = findings.size() - kept;
  findings.erase(findings.begin() + static_cast<long>(kept), findings.end());
  size_t pictures_cut = 0;
  for (Json& picture : pictures) {
    if (fits(picture, size)) continue;
    picture = nullptr;
    ++pictures_cut;
  }
  report["pictures_cut"] = pictures_cut;
  report["findings"] = std::move(findings);
  report["pictures"] = std::move(pictures);
}

std::string page_of(std::string_view title, std::string_view view, Json data) {
  data["view"] = view;
  for (const Explanation& one : explanations)
    data["kinds"].push_back({{"kind", one.kind}, {"title", one.title}, {"text", one.text}});
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{}</title>
<style>
{}</style>
</head>
<body>
<noscript>This page is drawn by a script that it carries. Allow JavaScript to see it.</noscript>
<script id="data" type="application/json">{}</script>
<script>
'use strict';
{}</script>
</body>
</html>
)",
                     markup_text(title), page_style, script_text(data), page_script);
}

std::string to_html(const Report& report) {
  Json json = json_of(report);
  add_pictures(report, json);
  fit_for_page(json, page_size);
  Json data;
  data["report"] = std::move(json);
  const std::string program = report.program.substr(report.program.rfind('/') + 1);
  return page_of(program.empty() ? "unknot" : program + " - unknot", "report", std::move(data));
}

}  // namespace unknot::report
