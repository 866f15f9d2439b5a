#include "analyzer/report/baseline.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "analyzer/base/error.h"
#include "analyzer/base/text.h"

namespace unknot::report {
namespace {

constexpr size_t largest_baseline = 256 << 20;

nlohmann::json parse(const Path& file) {
  std::string text = read_text_file(file, "baseline", largest_baseline);
  // All that is used is ASCII, so it does not matter in which code page the rest was saved.
  std::ranges::replace_if(
      text, [](char letter) { return (letter & 0x80) != 0; }, ' ');
  if (trimmed(text).empty()) throw Error("the baseline {} is empty; write one with --json", file.string());
  try {
    return nlohmann::json::parse(text, nullptr, true, /*ignore_comments=*/true);
  } catch (const nlohmann::json::exception& error) {
    const std::string_view why = error.what();
    throw Error("the baseline {} is not JSON: {}", file.string(), why.substr(why.find(' ') + 1, 200));
  }
}

std::string word_in(const nlohmann::json& object, const char* key) {
  const auto value = object.find(key);
  return value != object.end() && value->is_string()
             ? lowercase(trimmed(value->get_ref<const std::string&>()))
             : "";
}

}  // namespace

void Baseline::load(const Path& file) {
  const nlohmann::json report = parse(file);
  if (!report.contains("findings"))
    throw Error("the baseline {} has no 'findings'; it must be a report from --json", file.string());
  // With `known`, a report that was itself made against a baseline can replace that one.
  for (const char* key : {"findings", "known"}) {
    const auto list = report.find(key);
    if (list == report.end()) continue;
    if (!list->is_array()) throw Error("in the baseline {}, '{}' is not a list", file.string(), key);
    for (size_t i = 0; i < list->size(); ++i) {
      const std::string fingerprint = word_in((*list)[i], "fingerprint");
      const std::string severity = word_in((*list)[i], "severity");
      if (fingerprint.empty() || (severity != "error" && severity != "note")) {
        throw Error("in the baseline {}, entry {} of '{}' lacks {}", file.string(), i + 1, key,
                    fingerprint.empty() ? "a 'fingerprint'" : "a 'severity' of 'error' or 'note'");
      }
      Severity& worst = worst_.try_emplace(fingerprint, Severity::note).first->second;
      if (severity == "error") worst = Severity::error;
    }
  }
}

bool Baseline::has(const Finding& finding) const {
  const auto covers = [&](const std::string& fingerprint) {
    const auto known = worst_.find(fingerprint);
    return known != worst_.end() && (known->second == Severity::error || finding.severity == Severity::note);
  };
  return covers(finding.fingerprint) || covers(finding.twin_fingerprint);
}

}  // namespace unknot::report
