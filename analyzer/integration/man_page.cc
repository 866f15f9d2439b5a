#include <fmt/format.h>

#include "analyzer/base/text.h"
#include "analyzer/integration/manual.h"
#include "analyzer/report/explanations.h"

namespace unknot::integration {
namespace {

constexpr std::string_view closing_sections = R"(.SH EXIT STATUS
.TP
.B 66
There is at least one error.
.TP
.B 124
\fB\-\-timeout\fR was reached, with no error.
.TP
.B 125
unknot could not do its job, or could not check everything.
.TP
.B 126, 127
The program cannot be run, is not found.
.PP
Otherwise it is the program's own status, or 0 where the program is not simply run once.
.SH ENVIRONMENT
.TP
.B NO_COLOR
Keeps colour out of the report.
.TP
.B TMPDIR
Where a trace goes that is not kept.
.TP
.B UNKNOT_TRACE
The folder for the trace, when libunknot.so is preloaded by hand.
.SH EXAMPLES
Check one run, and write a page that shows what was found:
.PP
.RS
.nf
cc \-g \-pthread bank.c \-o bank
unknot run \-\-html report.html ./bank
.fi
.RE
.PP
Fail only on findings that an earlier report does not have:
.PP
.RS
.nf
unknot run \-\-json known.json ./bank
unknot run \-\-baseline known.json ./bank
.fi
.RE
.SH SEE ALSO
.BR pthreads (7),
.BR gdb (1)
.PP
The whole manual is installed in
.IR share/doc/unknot/docs .
)";

std::string roff(std::string_view text) {
  std::string result = text.starts_with('.') || text.starts_with('\'') ? "\\&" : "";
  for (const char letter : text)
    result += letter == '\\' ? "\\e" : letter == '-' ? "\\-" : std::string(1, letter);
  return result;
}

std::string entry_of(const Option& option) {
  std::vector<std::string> names;
  for (const std::string& name : option.names)
    names.push_back(fmt::format("\\f{}{}\\fR", option.is_positional() ? 'I' : 'B', roff(name)));
  const std::string value =
      option.value.empty() || option.is_positional() ? "" : " \\fI" + roff(option.value) + "\\fR";
  std::string entry = fmt::format(".TP\n{}{}\n", fmt::join(names, ", "), value);
  for_each_line(option.description, [&](size_t, std::string_view line) {
    if (!line.empty()) entry += roff(line) + '\n';
  });
  return entry;
}

std::string usage_of(const Command& command) {
  std::string usage = "[\\fIoptions\\fR]";
  for (const Option& option : command.options) {
    if (option.is_positional()) usage += fmt::format(" \\fI{}\\fR", roff(option.names[0]));
  }
  return command.takes_a_program() ? usage + R"( [\fB\-\-\fR] \fIPROGRAM\fR [\fIARGS\fR...])" : usage;
}

void add_commands(const Command& outer, const std::string& prefix, std::string& synopsis,
                  std::string& sections) {
  for (const Command& command : outer.commands) {
    const std::string name = prefix + " " + roff(command.name);
    synopsis += fmt::format("{}\\fB{}\\fR {}\n", synopsis.empty() ? "" : ".br\n", name, usage_of(command));
    sections += fmt::format(".SS {}\n{}.\n", name, roff(command.description));
    for (const Option& option : command.options) {
      if (option.names.back() != "--help") sections += entry_of(option);
    }
    add_commands(command, name, synopsis, sections);
  }
}

}  // namespace

std::string man_page(const Command& top) {
  std::string synopsis;
  std::string commands;
  add_commands(top, top.name, synopsis, commands);
  std::string description;
  for_each_line(top.description, [&](size_t, std::string_view line) {
    if (!line.empty()) description += (description.empty() ? "" : ".PP\n") + roff(line) + '\n';
  });
  std::string options;
  for (const Option& option : top.options) options += entry_of(option);
  std::string findings;
  for (const report::Explanation& one : report::explanations)
    findings += fmt::format(".TP\n.B {}\n{}\n", roff(one.kind), roff(one.text));
  return fmt::format(
      ".TH UNKNOT 1 \"\" \"unknot {}\" \"User Commands\"\n"
      ".SH NAME\nunknot \\- find deadlocks, races and other threading bugs in unmodified programs\n"
      ".SH SYNOPSIS\n{}.SH DESCRIPTION\n{}.SH OPTIONS\n{}.SH COMMANDS\n{}"
      ".SH FINDINGS\nAn error is a bug. A note is worth a look, and changes no exit status.\n{}{}",
      UNKNOT_VERSION, synopsis, description, options, commands, findings, closing_sections);
}

}  // namespace unknot::integration
