// Runs each program of cases/ and host/, and each sample, under unknot, and compares the report with the
// comment lines before the case (or at the top of a file that has no CASE):
//
//   expect: all the findings, as "error RULE" or "note RULE"; `|` separates alternatives; or "nothing"
//   options: for `unknot run`             needs: realtime
//   names: of objects                     says: parts of the text report
//   frames: functions in the stacks       gap: a part of the one gap
//   stdout: the program's whole output    glibc: why the case is not also run under --primitives
//
// A key that is given again goes on.
// The cases in explored/ run under `unknot explore`. There notes do not count, and each error must replay.
//
// A line that ends in "HERE case" must be in a stack of that case's report, when it is built without
// optimisation. A sample's expectation is its row in samples/README.md.
#include <fmt/format.h>

#include <regex>

#include "analyzer/base/text.h"
#include "tests/support/process.h"

namespace unknot::testing {
namespace {

struct Case {
  Path source;
  std::string name;  // empty for a whole program
  std::map<std::string, std::string> keys;
  std::vector<int> lines;
  bool is_explored = false;

  Words items(const std::string& key, char separator = ',') const {
    Words items;
    std::istringstream text(keys.contains(key) ? keys.at(key) : "");
    for (std::string item; std::getline(text, item, separator);) items.emplace_back(trimmed(item));
    return items;
  }
};

std::vector<Case> cases_in(const Path& source) {
  std::vector<Case> cases;
  std::multimap<std::string, int> marks;
  Case next{source, {}, {}, {}};
  for_each_line(read_file(source).value_or(""), [&](size_t number, std::string_view line) {
    const size_t colon = line.find(':');
    if (line.starts_with("// ") && colon != std::string_view::npos &&
        line.substr(3, colon - 3).find(' ') == std::string_view::npos) {
      std::string& value = next.keys[std::string(line.substr(3, colon - 3))];
      value.append(value.empty() ? "" : " ").append(trimmed(line.substr(colon + 1)));
    }
    if (const size_t mark = line.find("// HERE "); mark != std::string_view::npos)
      marks.emplace(line.substr(mark + 8), number);
    if (!line.starts_with("CASE(")) return;
    next.name = line.substr(5, line.find(')') - 5);
    if (next.keys.contains("expect")) cases.push_back(next);
    next.keys.clear();
  });
  if (cases.empty()) cases.push_back(next);
  for (Case& one : cases) {
    for (auto [mark, end] = marks.equal_range(one.name); mark != end; ++mark)
      one.lines.push_back(mark->second);
  }
  return cases;
}

// From the rows such as "| `x.c` | what it does, with `explore --endless` | `a/b` or `c/d` |".
std::vector<Case> sample(const Path& source) {
  std::vector<Case> rows;
  const std::string index = read_file(source.parent_path() / "README.md").value_or("");
  for_each_line(index, [&](size_t, std::string_view row) {
    if (!row.starts_with(fmt::format("| `{}` |", source.filename().string()))) return;
    Case& found = rows.emplace_back(Case{source, {}, {}, {}});
    row.remove_suffix(1);
    std::string says(trimmed(row.substr(row.rfind('|') + 1)));
    says = std::regex_replace(std::regex_replace(says, std::regex("`"), ""), std::regex(" or "), "|");
    found.keys["expect"] = says;
    if (row.find("real-time") != std::string_view::npos) found.keys["needs"] = "realtime";
    if (row.find("`--races`") != std::string_view::npos) found.keys["options"] = "--races";
    const size_t command = row.find("`explore");
    found.is_explored = command != std::string_view::npos;
    if (found.is_explored)
      found.keys["options"] = trimmed(row.substr(command + 8, row.find('`', command + 1) - command - 8));
  });
  if (rows.empty()) rows.push_back({source, {}, {{"expect", "a row in README.md"}}, {}});
  return rows;
}

bool fits(const Words& found, Words expected) {
  if (expected == Words{"nothing"}) expected.clear();
  for (const std::string& rule : found) {
    const auto match = std::find_if(expected.begin(), expected.end(), [&](const std::string& alternatives) {
      return ("|" + alternatives + "|").find("|" + rule + "|") != std::string::npos;
    });
    if (match == expected.end()) return false;
    expected.erase(match);
  }
  return std::all_of(expected.begin(), expected.end(),
                     [](const std::string& left) { return left.ends_with("|nothing"); });
}

class CaseTest : public InFolder {
 public:
  CaseTest(Case one, std::string build, Words options)
      : case_(std::move(one)), build_(std::move(build)), options_(std::move(options)) {}

 private:
  void TestBody() override {
    if (case_.keys.contains("needs") && !may_use_realtime()) GTEST_SKIP() << "SCHED_FIFO is not permitted";
    Words command{"env",    "STATIC_PROGRAM=" + program("subject_static"),
                  unknot,   case_.is_explored ? "explore" : "run",
                  "--json", "report.json"};
    for (const Words& more : {options_, case_.items("options", ' ')})
      command.insert(command.end(), more.begin(), more.end());
    const auto has_option = [&](const char* option) {
      return std::count(command.begin(), command.end(), option) != 0;
    };
    if (case_.is_explored && case_.keys["expect"] == "nothing" && !has_option("--schedules") &&
        !has_option("--exhaustive"))
      command.insert(command.end(), {"--schedules", "60"});
    command.push_back(program(case_.source.stem().string() + "_" + build_));
    if (!case_.name.empty()) command.push_back(case_.name);
    Process process(command, folder());
    const Result result = process.finish();
    SCOPED_TRACE(result.out + result.err);
    EXPECT_FALSE(process.has_survivors());
    const Json json = report();
    Words found = rules_in(json);
    if (case_.is_explored)
      std::erase_if(found, [](const std::string& rule) { return rule.starts_with("note"); });
    // A busy machine may keep any thread waiting.
    if (case_.keys["expect"].find("starvation") == std::string::npos)
      std::erase(found, "note starvation/overtaken");
    ASSERT_TRUE(fits(found, case_.items("expect"))) << "expected " << case_.keys["expect"];
    const bool has_error = !found.empty() && found[0].starts_with("error");
    EXPECT_EQ(result.status, has_error ? 66 : case_.keys.contains("gap") ? 125 : 0);
    if (case_.keys.contains("gap")) {
      EXPECT_THAT(json["gaps"].get<Words>(), ElementsAre(HasSubstr(case_.keys["gap"])));
    } else {
      EXPECT_THAT(json["gaps"].get<Words>(), IsEmpty());
    }
    if (case_.keys.contains("stdout")) {
      EXPECT_EQ(trimmed(result.out), case_.keys["stdout"]);
    }
    for (const std::string& part : case_.items("says")) EXPECT_THAT(result.err, HasSubstr(part));
    check_names(json);
    for (const Json& finding : json["findings"]) {
      if (case_.is_explored && finding["severity"] == "error") check_replay(finding);
    }
  }

  void check_replay(const Json& finding) const {
    const Result result = run({unknot, "replay", finding["schedule"], "--json", "again.json"});
    const Json again = report("again.json");
    EXPECT_TRUE(std::any_of(again["findings"].begin(), again["findings"].end(), [&](const Json& other) {
      return other["fingerprint"] == finding["fingerprint"];
    })) << result.err;
    EXPECT_THAT(result.err, Not(HasSubstr("could not be followed")));
  }

  void check_names(const Json& json) const {
    std::set<std::string> names;
    std::set<std::string> functions;
    std::set<int> lines;
    for (const Json& finding : json["findings"]) {
      for (const Json& object : finding["objects"]) names.insert(object["name"].get<std::string>());
      for (const Json& step : finding["steps"]) {
        for (const Json& frame : step["stack"]) {
          if (frame["function"].is_string()) functions.insert(frame["function"].get<std::string>());
          if (frame["file"] == case_.source.string()) lines.insert(frame["line"].get<int>());
        }
      }
    }
    EXPECT_THAT(names, ::testing::IsSupersetOf(case_.items("names")));
    EXPECT_THAT(functions, ::testing::IsSupersetOf(case_.items("frames")));
    if (build_ == "O0") {
      EXPECT_THAT(lines, ::testing::IsSupersetOf(case_.lines));
    }
  }

  Case case_;
  std::string build_;
  Words options_;
};

void enlist(const Case& one, const std::string& suite, const std::string& build, const Words& options = {},
            const std::string& mode = "") {
  const std::string name =
      fmt::format("{}_{}{}", one.name.empty() ? one.source.stem().string() : one.name, build, mode);
  ::testing::RegisterTest(suite.c_str(), name.c_str(), nullptr, nullptr, one.source.c_str(), 1,
                          [=]() -> InFolder* { return new CaseTest(one, build, options); });
}

std::set<Path> sources_in(const char* folder) {
  std::set<Path> sources;
  for (const auto& entry : std::filesystem::directory_iterator(source_folder / folder)) {
    if (entry.path().extension() == ".c" || entry.path().extension() == ".cc") sources.insert(entry.path());
  }
  return sources;
}

const bool are_enlisted = [] {
  for (const Path& source : sources_in("tests/programs/cases")) {
    for (const Case& one : cases_in(source)) {
      for (const char* build : {"O0", "O2"}) enlist(one, source.stem(), build);
    }
  }
  for (const Path& source : sources_in("tests/programs/host")) enlist(cases_in(source)[0], "host", "O2");
  for (const Path& source : sources_in("tests/programs/host"))
    enlist(cases_in(source)[0], "host", "O2", {"--races"}, "_races");
  // Our own primitives must give the same output and the same findings as glibc's.
  for (const std::string flavour : {"fast", "fair", "inherit"}) {
    const Words options{"--primitives", flavour};
    for (const Path& source : sources_in("tests/programs/host"))
      enlist(cases_in(source)[0], "host", "O2", options, "_" + flavour);
    for (const char* file : {"deadlock.c", "signals.c", "misuse.c"}) {
      for (const Case& one : cases_in(source_folder / "tests/programs/cases" / file)) {
        if (!one.keys.contains("glibc")) enlist(one, one.source.stem(), "O2", options, "_" + flavour);
      }
    }
  }
  // And so must a trace that is read only once.
  for (const char* file : {"lock_order.c", "processes.c"}) {
    for (const Case& one : cases_in(source_folder / "tests/programs/cases" / file))
      enlist(one, one.source.stem(), "O2", {"--rolling"}, "_rolling");
  }
  for (const Path& source : sources_in("tests/programs/explored")) {
    for (Case& one : cases_in(source)) {
      one.is_explored = true;
      for (const char* build : {"O0", "O2"}) enlist(one, "explored_" + source.stem().string(), build);
    }
  }
  for (const char* folder : {"samples", "samples/protocols"}) {
    for (const Path& source : sources_in(folder)) {
      std::string mode;
      for (const Case& one : sample(source))
        enlist(one, "samples", "O0", {}, std::exchange(mode, mode + "_again"));
    }
  }
  return true;
}();

}  // namespace
}  // namespace unknot::testing
