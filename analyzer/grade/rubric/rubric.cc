#include "analyzer/grade/rubric/rubric.h"

#include <algorithm>
#include <cstring>

#include "analyzer/base/text.h"
#include "analyzer/detect/rules.h"
#include "analyzer/grade/input/kinds.h"
#include "analyzer/grade/rubric/table.h"
#include "analyzer/launch/patching.h"
#include "analyzer/report/suppressions.h"

namespace unknot::grade {
namespace {

namespace fs = std::filesystem;

constexpr int64_t schema = 1;
constexpr uint64_t most_file_bytes = 256 << 20;
constexpr double most_seconds = 86400;

template <typename... Texts>
constexpr auto list(Texts... texts) {
  return std::array<std::string_view, sizeof...(texts)>{texts...};
}

constexpr auto rubric_keys = list("schema", "build", "build_timeout", "files", "reference", "submission_size",
                                  "visible", "env", "test");
// Above the first test, these are defaults; but "name" is then the assignment's.
constexpr auto test_keys =
    list("name", "run", "points", "credit", "visibility", "stdin", "stdin_file", "stdout", "stdout_file",
         "ignore_whitespace", "stdout_matches", "check", "check_files", "exit_status", "forbid", "requires",
         "bans", "races", "suppressions", "endless", "real_time", "timeout", "memory", "processes",
         "file_size", "max_output");
constexpr auto explore_keys =
    list("schedules", "seed", "strategy", "keep_going", "exhaustive", "preemptions", "memory_model", "policy",
         "ordered_sleeps", "spurious_wakeups", "max_steps", "critical_section");

constexpr auto primitives = list("thread", "mutex", "cond", "sem", "rwlock", "barrier", "spin");
constexpr auto other_reasons = list(reason::wrong_output, reason::exit_status, reason::timeout, reason::limit,
                                    reason::required, reason::banned);

Names as_set(const Words& words) { return {words.begin(), words.end()}; }

std::string stem_of(std::string_view name) {
  std::string stem = "test";
  bool is_at_gap = true;
  for (const char letter : lowercase(name.substr(0, 60))) {
    const bool is_kept = (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9');
    if (is_kept) stem += is_at_gap ? std::string{'-', letter} : std::string{letter};
    is_at_gap = !is_kept;
  }
  return stem;
}

class Reader {
 public:
  explicit Reader(const Path& path)
      : top_(Table::parse(path)), rubric_{fs::absolute(path).lexically_normal()} {}

  Rubric read() {
    if (top_.whole("schema", 1, INT32_MAX) > schema) top_.fail("schema", "this rubric is for a later unknot");
    top_.allow_only({rubric_keys, test_keys, explore_keys});
    rubric_.name = top_.text("name").value_or(rubric_.path.stem());
    rubric_.build = trimmed(top_.text("build").value_or(""));
    rubric_.build_limits = {.time = Seconds(top_.number("build_timeout", 0.1, most_seconds).value_or(120)),
                            .memory = std::max(uint64_t{2} << 30, top_.size("memory", 1).value_or(0)),
                            .file_size = std::max(Limits().file_size, top_.size("file_size", 1).value_or(0)),
                            .output = 16 << 20};
    rubric_.files = files_at(top_, "files");
    if (const auto reference = top_.text("reference"))
      rubric_.reference = path_of(top_, "reference", *reference);
    rubric_.submission_size = top_.size("submission_size", 1024).value_or(rubric_.submission_size);
    read_surroundings();
    for (const Table& table : top_.tables("test")) add_test(table.inheriting(top_));
    if (rubric_.tests.empty()) top_.fail("test", "there is no test; start one with a line [[test]]");
    hide_answers();
    return std::move(rubric_);
  }

 private:
  Path path_of(const Table& table, std::string_view key, const std::string& name) {
    Path path = (rubric_.path.parent_path() / name).lexically_normal();
    std::error_code error;
    if (name.empty() || !fs::exists(path, error))
      table.fail(key, fmt::format("'{}' is not there: no {}", name, path.string()));
    rubric_.named_paths.insert(name);
    return path.has_filename() ? path : path.parent_path();
  }

  std::string bytes_of(const Table& table, std::string_view key, const Path& path) const {
    std::optional<std::string> bytes = open_regular(path) ? read_file(path, most_file_bytes) : std::nullopt;
    if (!bytes) table.fail(key, fmt::format("cannot read {}: {}", path.string(), std::strerror(errno)));
    return std::move(*bytes);
  }

  // A file keeps its path from the rubric's folder; one from elsewhere goes to the top.
  Tree files_named(const Table& table, std::string_view key, const std::string& name) {
    const Path path = path_of(table, key, name);
    const Path relative = path.lexically_relative(rubric_.path.parent_path());
    if (relative == "." || lies_below(rubric_.path, path) || path == rubric_.path)
      table.fail(key, fmt::format("'{}' would show the rubric to submissions", name));
    const std::string place = *relative.begin() == ".." ? path.filename() : relative;
    Tree files;
    if (is_directory(path)) {
      lay_over(files, read_tree(fs::canonical(path), most_file_bytes), place);
    } else {
      const bool may_run = (fs::status(path).permissions() & fs::perms::owner_exec) != fs::perms::none;
      files[place] = {bytes_of(table, key, path), may_run ? File::Kind::executable : File::Kind::plain};
    }
    normalise_text(files);
    return files;
  }

  Tree files_at(const Table& table, std::string_view key) {
    Tree files;
    for (const std::string& name : table.texts(key).value_or(Words()))
      lay_over(files, files_named(table, key, name));
    return files;
  }

  std::optional<std::string> text_or_file(const Table& table, const std::string& key) {
    const std::string file_key = key + "_file";
    if (table.has(key) && table.has(file_key) && table.has_own(key) == table.has_own(file_key))
      table.fail(file_key, fmt::format("give '{}' or '{}', not both", key, file_key));
    const std::optional<std::string> name = table.text(file_key);
    if (!name || table.has_own(key)) return table.text(key);
    std::string bytes = bytes_of(table, file_key, path_of(table, file_key, *name));
    return is_text(bytes) ? decode_text(std::move(bytes)) : bytes;
  }

  void read_surroundings() {
    for (const std::string& name : top_.texts("visible").value_or(Words())) {
      std::error_code error;
      if (!Path(name).is_absolute() || !fs::exists(name, error) || fs::canonical(name) == "/")
        top_.fail("visible", fmt::format("'{}' must be the absolute path of a file or folder below /", name));
      rubric_.visible.push_back(Path(name).lexically_normal());
    }
    if (const std::optional<Table> variables = top_.table("env"))
      for (const std::string& name : variables->keys())
        rubric_.environment[name] = variables->text(name).value_or("");
  }

  void add_test(const Table& table) {
    for (const std::string_view key : rubric_keys)
      if (table.has_own(key))
        table.fail(key, fmt::format("'{}' is for the whole rubric; move it above the first [[test]]", key));
    table.allow_only({test_keys, explore_keys});
    const std::string run(trimmed(table.text("run").value_or("")));
    if (run.empty()) table.fail("run", "this test needs a command, such as run = \"./prog\"");
    const std::string name = table.has_own("name") ? table.text("name").value_or("") : run;
    Test test{.name = printable(trimmed(name)), .stem = stem_of(name), .run = run};
    if (test.name.empty()) table.fail("name", "the test's name is empty");
    if (std::ranges::count(rubric_.tests, test.name, &Test::name) != 0)
      table.fail(table.has_own("name") ? "name" : "run", fmt::format("two tests are named '{}'", test.name));
    for (size_t number = 2; std::ranges::count(rubric_.tests, test.stem, &Test::stem) != 0; ++number)
      test.stem = fmt::format("{}-{}", stem_of(name), number);
    test.input = text_or_file(table, "stdin").value_or("");
    if (!test.input.empty() && !parse_command(run).input.empty())
      table.fail("run", "give 'stdin' or '<', not both");
    test.is_real_time = table.flag("real_time").value_or(false);
    test.is_endless = table.flag("endless").value_or(false);
    read_worth(table, test);
    read_limits(table, test);
    read_expectations(table, test);
    read_options(table, test);
    rubric_.tests.push_back(std::move(test));
  }

  static void read_worth(const Table& table, Test& test) {
    test.points = table.number("points", 0, 1e6).value_or(test.points);
    test.visibility =
        table.choice("visibility", list("visible", "hidden", "after_due_date", "after_published"))
            .value_or(test.visibility);
    const std::optional<Table> credit = table.table("credit");
    if (!credit) return;
    credit->allow_only({detect::kinds, other_reasons});
    for (const Choices reasons : {Choices(detect::kinds), Choices(other_reasons)})
      for (const std::string_view one : reasons)
        if (const std::optional<double> share = credit->number(one, 0, 1)) test.credit.emplace(one, *share);
  }

  static void read_limits(const Table& table, Test& test) {
    Limits& limits = test.limits;
    if (test.is_real_time) limits.time = Seconds(test.is_endless ? 5 : 30);
    limits.time = Seconds(table.number("timeout", 0.1, most_seconds).value_or(limits.time.count()));
    limits.memory = table.size("memory", 64 << 20).value_or(limits.memory);
    limits.processes = table.whole("processes", 4, 30000).value_or(limits.processes);
    limits.file_size = table.size("file_size", 16 << 20).value_or(limits.file_size);
    limits.output = table.size("max_output", 1024).value_or(limits.output);
    if (limits.output >= limits.file_size)
      table.fail("max_output", "'max_output' must be less than 'file_size'");
  }

  void read_expectations(const Table& table, Test& test) {
    test.output = text_or_file(table, "stdout");
    if (const auto name = table.text("stdout_file")) answers_.insert(Path(*name).lexically_normal());
    if (test.output && test.output->size() > test.limits.output)
      table.fail("max_output", "the expected output is larger than 'max_output'");
    test.ignores_whitespace = table.flag("ignore_whitespace").value_or(false);
    if (const std::optional<std::string> source = table.text("stdout_matches")) {
      try {
        test.pattern.emplace(*source);
      } catch (const Error& error) {
        table.fail("stdout_matches", fmt::format("this is not a regular expression: {}", error.what()));
      }
    }
    if (table.has("check")) test.check = read_check(table);
    if (table.has_text("exit_status")) {
      table.choice("exit_status", list("any"));
      test.exit_status.reset();
    } else {
      test.exit_status = table.whole("exit_status", 0, 255).value_or(0);
    }
    test.forbidden = as_set(
        table.choices("forbid", detect::kinds).value_or(Words(detect::kinds.begin(), detect::kinds.end())));
    test.required = as_set(table.choices("requires", primitives).value_or(Words()));
    test.banned = as_set(table.choices("bans", primitives).value_or(Words()));
    for (const std::string& primitive : test.banned)
      if (test.required.contains(primitive))
        table.fail("bans", fmt::format("'{}' is both required and banned", primitive));
  }

  Check read_check(const Table& table) {
    Check check{std::string(trimmed(table.text("check").value_or(""))), rubric_.files};
    if (check.command.empty()) table.fail("check", "'check' needs a command");
    lay_over(check.files, files_at(table, "check_files"));
    for (const std::string& name : names_in(check.command)) {
      std::error_code error;
      const Path path = rubric_.path.parent_path() / name;
      const bool is_systems =
          starts_with_any(name, {"/usr/bin/", "/usr/local/bin/", "/bin/", "/dev/", "/proc/"}) ||
          std::ranges::any_of(rubric_.visible, [&](const Path& folder) { return lies_below(name, folder); });
      if (is_systems || !fs::is_regular_file(path, error) || path == rubric_.path) continue;
      const Tree file = files_named(table, "check", name);
      lay_over(check.files, file);
      // In the sandbox it is not where it is here.
      if (const size_t at = check.command.find(name);
          at != std::string::npos && starts_with_any(name, {"/", "../"}))
        check.command.replace(at, name.size(), "./" + file.begin()->first);
    }
    const Words names = names_in(check.command);
    if (check.command.starts_with("./") && !names.empty()) {
      const auto program = check.files.find(names[0]);
      check.needs_build = program == check.files.end();
      if (!check.needs_build) program->second.kind = File::Kind::executable;
    }
    note_answers_of(check);
    return check;
  }

  void read_options(const Table& table, Test& test) {
    const auto add = [&](const char* option, const auto& value) {
      if (value) test.options.insert(test.options.end(), {option, fmt::format("{}", *value)});
    };
    const auto add_if = [&](const char* option, bool is_wanted) {
      if (is_wanted) test.options.emplace_back(option);
    };
    if (const std::optional<std::string> name = table.text("suppressions")) {
      const Path path = path_of(table, "suppressions", *name);
      report::Suppressions().load(path);
      test.suppressions = bytes_of(table, "suppressions", path);
    }
    const bool finds_races = table.flag("races").value_or(true);
    if (!finds_races && table.has_own("forbid") && test.forbidden.contains("data-race"))
      table.fail("forbid", "'data-race' is forbidden, but with races = false none is looked for");
    if (!launch::can_patch && (finds_races || !test.is_real_time))
      table.fail(test.is_real_time ? "races" : "real_time",
                 "races and schedules are checked only on x86-64. On this processor, each test needs "
                 "real_time = true and races = false");
    if (test.is_real_time) {
      for (const std::string_view key : explore_keys)
        if (table.has_own(key))
          table.fail(key, fmt::format("'{}' has no meaning in real time, where there is one run", key));
      add_if("--races", finds_races);
      return;
    }
    test.is_exhaustive = table.flag("exhaustive").value_or(false);
    test.judges_section = table.flag("critical_section").value_or(false);
    if (test.judges_section && table.has_own("forbid") && test.forbidden.contains("starvation") &&
        !test.is_endless)
      table.fail("forbid", "starvation shows only in a driver that loops for ever, with endless = true");
    if (table.has_own("preemptions") && !test.is_exhaustive)
      table.fail("preemptions", "'preemptions' needs exhaustive = true");
    add("--schedules", table.whole("schedules", 1, 1'000'000'000));
    add("--seed", table.whole("seed", 0, INT64_MAX));
    add("--strategy", table.choice("strategy", list("mixed", "pos", "pct", "surw")));
    add("--memory-model", table.choice("memory_model", list("sc", "tso")));
    add("--policy", table.choice("policy", list("priority")));
    add("--max-steps", table.whole("max_steps", 10, 1'000'000'000));
    add("--max-output", table.size("max_output", 1));
    if (test.is_exhaustive) add("--preemptions", table.whole("preemptions", 0, 1000));
    add_if("--exhaustive", test.is_exhaustive);
    add_if("--endless", test.is_endless);
    add_if("--no-races", !finds_races);
    add_if("--ordered-sleeps", table.flag("ordered_sleeps").value_or(false));
    add_if("--no-spurious-wakeups", !table.flag("spurious_wakeups").value_or(true));
    // An error that is free or cheap must not hide one that costs more.
    add_if("--keep-going", table.flag("keep_going").value_or(false) || !test.credit.empty() ||
                               test.forbidden.size() < detect::kinds.size());
  }

  // Submissions do not get what gives the answers away, even if it is among `files`.
  void hide_answers() {
    Names needed = as_set(names_in(rubric_.build));
    for (const Test& test : rubric_.tests) needed.merge(as_set(names_in(test.run)));
    for (const std::string& name : answers_)
      if (!needed.contains(name)) rubric_.files.erase(name);
  }

  // Its script, and what is named like an answer. Another file that it reads may be the program's input too.
  void note_answers_of(const Check& check) {
    const Words names = names_in(check.command);
    for (size_t i = 0; i < names.size(); ++i) {
      const bool is_script =
          i == 0 ||
          (i == 1 && (names[0].ends_with("sh") || mentions_any(names[0], {"python", "perl", "ruby"})));
      if (is_script || mentions_any(names[i], {"expect", "answer", "check"})) answers_.insert(names[i]);
    }
  }

  Table top_;
  Rubric rubric_;
  Names answers_;
};

std::string text_of(const Limits& limits) {
  return fmt::format("{} {} {} {} {}", limits.time.count(), limits.memory, limits.file_size, limits.output,
                     limits.processes);
}

}  // namespace

std::string Test::digest() const {
  Digest sum;
  sum.add(stem).add(run).add(input).add(shell_command(options)).add(suppressions).add(text_of(limits));
  sum.add(fmt::format("{} {} {} {} {} {} [{}] [{}] [{}]", is_real_time, is_endless, judges_section,
                      ignores_whitespace, output.has_value(), exit_status.value_or(-1),
                      fmt::join(forbidden, " "), fmt::join(required, " "), fmt::join(banned, " ")));
  sum.add(output.value_or("")).add(pattern ? pattern->source() : "");
  if (check) sum.add(check->command).add(check->files);
  return sum.finish();
}

double Rubric::max_score() const {
  double total = 0;
  for (const Test& test : tests) total += test.points;
  return total;
}

std::string Rubric::digest() const {
  Digest sum;
  sum.add(build).add(text_of(build_limits)).add(files);
  for (const Path& folder : visible) sum.add(folder.native());
  for (const auto& [variable, value] : environment) sum.add(variable).add(value);
  return sum.finish();
}

Rubric read_rubric(const Path& path) { return Reader(path).read(); }

}  // namespace unknot::grade
