// The report for people.
#include "analyzer/base/text.h"

#include <fmt/color.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "analyzer/report/formats.h"

namespace unknot::report {
namespace {

constexpr size_t most_steps = 16;
constexpr size_t most_bystanders = 6;
constexpr size_t most_callers = 3;
constexpr size_t most_notes = 10;
constexpr size_t width = 100;

class Page {
 public:
  explicit Page(bool in_colour) : in_colour_(in_colour) {}

  std::string text;

  void add(const Finding& finding) {
    const bool is_error = finding.severity == Severity::error;
    line("{} {} {}", paint(is_error ? red : cyan, fmt::format("{}:", name_of(finding.severity))),
         paint(bold, finding.message), paint(faint, fmt::format("[{}]", finding.rule->id)));
    if (is_error && (finding.rule == "lock-order/cycle" || finding.rule == "lock-order/second-read")) {
      line("  The threads deadlock in any run in which they reach these lines together.");
    }
    add_steps(finding.steps);
    line("");
    for (const Object& object : finding.objects) {
      if (!object.origin.empty() && &object - finding.objects.data() < 4)
        line("  {} {}", object.name, object.origin);
    }
    for (size_t i = 0; i < std::min<size_t>(finding.threads.size(), 6); ++i)
      line("  {} {}", finding.threads[i].thread, finding.threads[i].text);
    if (finding.story) add(*finding.story);
    wrap(fmt::format("  {} ", paint(green, "hint:")), 8, finding.rule->hint);
    if (!finding.command.empty())
      line("  {} {}", paint(green, finding.schedule.empty() ? "confirm:" : "replay:"), finding.command);
    line("");
  }

  void add(const Story& story) {
    line("\n  The schedule, with {} {}:\n", story.switches, story.switches == 1 ? "switch" : "switches");
    for (const StoryLine& row : to_lines(story))
      line("    {}{}", row.is_heading ? paint(bold, row.text) : row.text, paint(faint, row.source));
    if (!story.output.empty()) line("\n  The program's output in this schedule:");
    for (const std::string& output : story.output) line("    | {}", output);
    line("");
  }

  void add(const std::vector<Requirement>& table) {
    if (table.empty()) return;
    line("{}", paint(bold, "The marked critical sections"));
    for (const Requirement& row : table) {
      line("  {:<17} {} {}", row.name,
           paint(row.verdict == "held"     ? green
                 : row.verdict == "broken" ? red
                                           : yellow,
                 fmt::format("{:<11}", row.verdict)),
           row.detail);
    }
    line("");
  }

  void add(const std::vector<Contention>& table) {
    if (table.empty()) return line("No thread ever had to wait for a lock.\n");
    size_t longest = 4;
    for (const Contention& row : table) longest = std::max(longest, row.lock.size());
    line("{}", paint(bold, "The most contended locks"));
    line("  {:<{}} {:>9} {:>10} {:>10}  {}", "lock", longest, "waits", "total", "longest", "asked for at");
    for (const Contention& row : table) {
      line("  {:<{}} {:>9} {:>10} {:>10}  {}", row.lock, longest, row.count, duration_text(row.total),
           duration_text(row.longest), row.stack.empty() ? "" : where(*user_frame(row.stack)));
    }
    line("");
  }

  void add(const Coverage& coverage) {
    if (coverage.modules == 0) return;
    std::vector<std::string> skipped;
    for (const Coverage::Skipped& one : coverage.skipped)
      skipped.push_back(one.function.empty() ? one.module : shortened(one.function, 40));
    skipped.resize(skipped.size() + std::min<size_t>(coverage.unnamed_skipped, 100000), "another function");
    // Rounded down, so that 100 means all.
    line("unknot: races were looked for at {:.1f}% of the memory accesses in {}{}",
         std::floor(coverage.share() * 1000) / 10, counted(coverage.modules, "module"),
         skipped.empty() ? "" : "; skipped: " + listed(skipped, 4));
  }

  void add_summary(const Report& report) {
    if (report.coverage) add(*report.coverage);
    for (const std::string& remark : report.remarks) line("unknot: {}", remark);
    for (const std::string& gap : report.gaps) line("unknot: {} {}", paint(yellow, "not checked:"), gap);
    if (report.explored && report.explored->schedules != 0) wrap("unknot: ", 8, report.explored->claim);
    const size_t errors = report.count(Severity::error);
    const size_t notes = report.count(Severity::note);
    std::string outcome = errors != 0 ? paint(red, counted(errors, "error"))
                          : report.gaps.empty()
                              ? paint(green, "no errors")
                              : paint(yellow, "incomplete") + ", no errors in what was seen";
    if (notes != 0) outcome += ", " + counted(notes, "note");
    if (report.suppressed != 0) outcome += fmt::format(", {} suppressed", report.suppressed);
    if (report.threads == 0) return line("unknot: {}. Nothing was checked.", paint(yellow, "incomplete"));
    line("unknot: {} ({}{}, {}). Checked: {}. Not checked: {}code that did not run{}.", outcome,
         report.processes > 1 ? counted(report.processes, "process") + ", " : "",
         counted(report.threads, "thread"), counted(report.events, "event"), fmt::join(report.checked, ", "),
         std::ranges::count(report.checked, "data-race") != 0 ? ""
         : report.explored                                    ? "data races, "
                                                              : "data races (--races), ",
         report.gaps.empty() ? "" : ", and the above");
  }

  template <typename... Arguments>
  void line(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    text += fmt::format(format, std::forward<Arguments>(arguments)...) + '\n';
  }

 private:
  static constexpr fmt::text_style bold = fmt::emphasis::bold;
  static constexpr fmt::text_style faint = fmt::emphasis::faint;
  static constexpr fmt::text_style red = fmt::emphasis::bold | fg(fmt::terminal_color::red);
  static constexpr fmt::text_style green = fmt::emphasis::bold | fg(fmt::terminal_color::green);
  static constexpr fmt::text_style cyan = fmt::emphasis::bold | fg(fmt::terminal_color::cyan);
  static constexpr fmt::text_style yellow = fmt::emphasis::bold | fg(fmt::terminal_color::yellow);

  std::string paint(const fmt::text_style& style, std::string_view plain) const {
    return in_colour_ && !plain.empty() ? fmt::format(style, "{}", plain) : std::string(plain);
  }

  void wrap(std::string start, size_t indent, std::string_view words) {
    while (indent + words.size() > width) {
      const size_t end = words.rfind(' ', width - indent);
      if (end == std::string_view::npos) break;
      line("{}{}", std::exchange(start, std::string(indent, ' ')), words.substr(0, end));
      words.remove_prefix(end + 1);
    }
    line("{}{}", start, words);
  }

  static std::string shortened(const std::string& name, size_t most) {
    return name.size() > most ? printable(name.substr(0, most - 3)) + "..." : name;
  }

  static std::string where(const Frame& frame) {
    std::string place = frame.place();
    if (frame.function.empty() || frame.function == place) return place;
    return fmt::format("{} in {}", place, shortened(frame.function, 90));
  }

  // Neighbours that do the same at the same line are shown as one.
  static std::vector<std::pair<const Step*, std::vector<std::string>>> grouped(const std::vector<Step>& steps,
                                                                               bool bystanders) {
    std::vector<std::pair<const Step*, std::vector<std::string>>> groups;
    const auto place = [](const Step& step) {
      return step.stack.empty() ? "" : user_frame(step.stack)->place();
    };
    for (const Step& step : steps) {
      if (step.is_bystander != bystanders) continue;
      if (groups.empty() || groups.back().first->text != step.text ||
          place(*groups.back().first) != place(step))
        groups.push_back({&step, {}});
      groups.back().second.push_back(step.thread);
    }
    return groups;
  }

  void add_steps(const std::vector<Step>& steps) {
    const auto actors = grouped(steps, false);
    for (size_t i = 0; i < std::min(actors.size(), most_steps); ++i) {
      const auto& [step, threads] = actors[i];
      if (i == 0 || actors[i - 1].second != threads) line("");
      line("  {}{} {}", paint(bold, listed(threads)), threads.size() > 1 ? ": each" : "", step->text);
      const bool has_same_callers = i + 1 < actors.size() && actors[i + 1].second == threads &&
                                    callers_of(actors[i + 1].first->stack) == callers_of(step->stack);
      add_stack(step->stack, !has_same_callers);
    }
    if (actors.size() > most_steps)
      line("\n  ... and {} more steps, which --json lists", actors.size() - most_steps);
    const auto bystanders = grouped(steps, true);
    if (!bystanders.empty()) line("\n  Also stuck:");
    for (size_t i = 0; i < std::min(bystanders.size(), most_bystanders); ++i) {
      const auto& [step, threads] = bystanders[i];
      line("    {}{} {}{}", listed(threads), threads.size() > 1 ? ": each" : "", step->text,
           step->stack.empty() ? "" : ", at " + where(*user_frame(step->stack)));
    }
    if (bystanders.size() > most_bystanders) line("    ... and more, which --json lists");
  }

  static std::vector<std::string> callers_of(const Stack& stack) {
    std::vector<std::string> callers;
    const Frame* top = user_frame(stack);
    for (const Frame& frame : stack) {
      const bool is_shown = top->is_library ? !frame.module.starts_with("libc.") : !frame.is_library;
      if (&frame > top && is_shown && callers.size() < most_callers) callers.push_back(where(frame));
    }
    return callers;
  }

  void add_stack(const Stack& stack, bool with_callers) {
    const Frame* top = user_frame(stack);
    if (top == nullptr) return;
    line("    at {}", where(*top));
    if (!top->source.empty()) line("    {} {}", paint(faint, fmt::format("{:>5} |", top->line)), top->source);
    if (!with_callers) return;
    for (const std::string& caller : callers_of(stack)) line("    {}", paint(faint, "called from " + caller));
  }

  bool in_colour_;
};

}  // namespace

std::string to_text(const Report& report, bool in_colour) {
  Page page(in_colour);
  size_t notes = 0;
  // Errors come last, next to the prompt.
  for (const Finding& finding : report.findings) {
    if (finding.severity == Severity::note && ++notes <= most_notes) page.add(finding);
  }
  if (notes > most_notes)
    page.line("... and {}, which --json lists\n", counted(notes - most_notes, "more note"));
  for (const Finding& finding : report.findings) {
    if (finding.severity == Severity::error) page.add(finding);
  }
  if (report.story) page.add(*report.story);
  if (report.explored) page.add(report.explored->requirements);
  if (report.contention) page.add(*report.contention);
  page.add_summary(report);
  return std::move(page.text);
}

}  // namespace unknot::report
