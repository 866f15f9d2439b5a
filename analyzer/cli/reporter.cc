#include "analyzer/cli/reporter.h"

#include <unistd.h>

#include <cstring>

#include "analyzer/base/error.h"
#include "analyzer/base/text.h"

namespace unknot::cli {
namespace {

using namespace std::chrono_literals;

bool wants_colour(std::FILE* stream) {
  const char* refusal = std::getenv("NO_COLOR");
  return is_terminal(stream) && (refusal == nullptr || *refusal == '\0');
}

// They can be pasted into a file as they are.
std::string suppression_lines(const report::Report& report) {
  std::string lines;
  for (const report::Finding& finding : report.findings)
    lines += fmt::format("\n# {}\n{}\n", finding.message, report::suppression_for(finding));
  return lines;
}

}  // namespace

bool is_terminal(std::FILE* stream) {
  const char* kind = std::getenv("TERM");
  return isatty(fileno(stream)) != 0 && (kind == nullptr || std::string_view(kind) != "dumb");
}

void say(std::string_view text) { std::fputs(fmt::format("unknot: {}\n", printable(text)).c_str(), stderr); }

Reporter::Reporter(const ReportOptions& options, std::FILE* stream) : options_(options), stream_(stream) {
  for (const std::string& file : options.suppressions) analysis_.suppressions.load(file);
  for (const std::string& file : options.baselines) analysis_.suppressions.load_baseline(file);
  analysis_.drawings.pictures = options.has_pictures;
  analysis_.debug_folders.assign(options.debug_folders.begin(), options.debug_folders.end());
  analysis_.wants_contention = options.stats;
  for (size_t i = 0; i < options.files.size(); ++i) {
    if (options.files[i].empty()) continue;
    check_writable(options.files[i]);
    const report::Extra extra = report::file_formats[i].needs;
    analysis_.wants_graph |= extra == report::Extra::graph;
    analysis_.drawings.pictures |= extra == report::Extra::pictures;
    analysis_.drawings.long_timeline |= extra == report::Extra::long_timeline;
  }
  if (is_terminal(stderr))
    analysis_.progress = [this](std::string_view step, const auto& share) { show_progress(step, share); };
}

void Reporter::show_progress(std::string_view step, const std::function<double()>& share) {
  const auto now = std::chrono::steady_clock::now();
  next_progress_ = next_progress_.value_or(now + 500ms);
  if (now < *next_progress_ && (shown_step_.empty() || step == shown_step_)) return;
  next_progress_ = now + 100ms;
  shown_step_ = step;
  const double done = share();
  std::fputs(fmt::format("\runknot: {}... {}\x1b[K", step, done > 0 ? fmt::format("{:.0f}%", 100 * done) : "")
                 .c_str(),
             stderr);
}

void Reporter::clear_progress() {
  if (!std::exchange(shown_step_, {}).empty()) std::fputs("\r\x1b[K", stderr);
}

void Reporter::deliver(const report::Report& report) {
  clear_progress();
  // The files first: a closed pipe ends us in the middle of the text.
  std::optional<std::string> failure;
  for (size_t i = 0; i < options_.files.size(); ++i) {
    auto render = report::file_formats[i].render;
    if (render == report::to_json && options_.has_pictures) render = report::to_json_with_pictures;
    try {
      if (!options_.files[i].empty()) write_file(options_.files[i], render(report));
    } catch (const Error& error) {
      failure = error.what();
    }
  }
  std::string text = report::to_text(report, wants_colour(stream_));
  if (!report.known.empty())
    text += fmt::format("unknot: the baseline accounts for {} of the suppressed\n", report.known.size());
  if (options_.prints_suppressions) text += suppression_lines(report);
  const bool is_written = std::fputs(text.c_str(), stream_) >= 0 && std::fflush(stream_) == 0;
  if (failure) throw Error("{}", *failure);
  if (!is_written && stream_ == stdout) throw Error("cannot write the report: {}", std::strerror(errno));
}

}  // namespace unknot::cli
