// JUnit's XML, which CI systems show as tests: a failure for each error, a pass for each kind that was
// checked and has none, and an error if something could not be checked.
#include <algorithm>

#include "analyzer/base/markup.h"
#include "analyzer/report/formats.h"

namespace unknot::report {
namespace {

std::string details_of(const Finding& finding) {
  std::string text = fmt::format("{}\n\n", finding.message);
  for (const Step& step : finding.steps) {
    text += fmt::format("{} {}\n", step.thread, step.text);
    const Frame* top = user_frame(step.stack);
    for (const Frame& frame : step.stack) {
      if (&frame != top && frame.is_library) continue;
      text += fmt::format("    {} {}{}{}\n", &frame == top ? "at" : "called from", frame.place(),
                          frame.function.empty() ? "" : " in ", frame.function);
      if (&frame == top && !frame.source.empty()) text += fmt::format("        {}\n", frame.source);
    }
  }
  text += fmt::format("\nhint: {}\n", finding.rule->hint);
  return finding.command.empty() ? text : fmt::format("{}to see it: {}\n", text, finding.command);
}

class Suite {
 public:
  // The program is in the names, so that the files of several programs can be shown together.
  explicit Suite(const std::string& program)
      : name_(program.empty() ? "unknot" : "unknot." + program.substr(program.rfind('/') + 1)) {}

  void pass(std::string_view name, std::string_view output = {}) {
    add(name, output.empty() ? "" : fmt::format("<system-out>{}</system-out>", markup_text(output)));
  }
  void fail(std::string_view name, std::string_view type, std::string_view message, std::string_view body) {
    ++failures_;
    add(name, problem("failure", type, message, body));
  }
  void err(std::string_view name, std::string_view message, std::string_view body) {
    ++errors_;
    add(name, problem("error", "incomplete", message, body));
  }
  void skip(std::string_view name, std::string_view message) {
    ++skipped_;
    add(name, fmt::format("<skipped message=\"{}\"/>", markup_attribute(message)));
  }

  std::string text(std::string_view output) const {
    return fmt::format(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"unknot\" {0}>\n"
        "  <testsuite name=\"{1}\" {0} skipped=\"{2}\">\n{3}    <system-out>{4}</system-out>\n"
        "  </testsuite>\n</testsuites>\n",
        fmt::format(R"(tests="{}" failures="{}" errors="{}")", tests_, failures_, errors_),
        markup_attribute(name_), skipped_, cases_, markup_text(output));
  }

 private:
  static std::string problem(std::string_view element, std::string_view type, std::string_view message,
                             std::string_view body) {
    return fmt::format(R"(<{0} type="{1}" message="{2}">{3}</{0}>)", element, type, markup_attribute(message),
                       markup_text(body));
  }

  void add(std::string_view name, std::string_view content) {
    ++tests_;
    cases_ += fmt::format("    <testcase classname=\"{}\" name=\"{}\">{}</testcase>\n",
                          markup_attribute(name_), markup_attribute(name), content);
  }

  std::string name_;
  std::string cases_;
  size_t tests_ = 0;
  size_t failures_ = 0;
  size_t errors_ = 0;
  size_t skipped_ = 0;
};

}  // namespace

std::string to_junit(const Report& report) {
  Suite suite(report.program);
  std::vector<std::string_view> clean = report.checked;
  for (const Finding& finding : report.findings) {
    const std::string name = fmt::format("{} {}", finding.rule->id, finding.fingerprint);
    if (finding.severity == Severity::note) {
      suite.pass("note: " + name, details_of(finding));
    } else {
      suite.fail(name, finding.rule->id, finding.message, details_of(finding));
      std::erase(clean, finding.rule->kind());
    }
  }
  for (const KnownFinding& known : report.known) {
    suite.skip(fmt::format("{} {}", known.rule->id, known.fingerprint), "in the baseline: " + known.message);
    if (known.severity == Severity::error) std::erase(clean, known.rule->kind());
  }
  for (const std::string_view kind : clean) {
    const std::string name = fmt::format("no {}", kind);
    report.gaps.empty() ? suite.pass(name)
                        : suite.skip(name, "none in what was seen, but events are missing");
  }
  if (!report.gaps.empty())
    suite.err("everything was checked", report.gaps[0], fmt::format("{}", fmt::join(report.gaps, "\n")));
  return suite.text(fmt::format("{}", fmt::join(report.remarks, "\n")));
}

}  // namespace unknot::report
