#include "analyzer/grade/input/layout.h"

#include <algorithm>
#include <set>

#include "analyzer/base/text.h"
#include "analyzer/grade/input/kinds.h"
#include "analyzer/grade/pattern.h"

namespace unknot::grade {
namespace {

constexpr std::string_view roster_name = "submission_metadata.yml";

// A file or folder at the level that is being looked at, with all that is below it.
struct Item {
  bool is_folder = false;
  std::vector<Submission::Member> members{};  // a file is its own one member, with an empty name
};
using Level = std::map<std::string, Item>;

Level level_of(const std::vector<Submission::Member>& members, const std::vector<Entry>& entries,
               Words& strays) {
  Level level;
  for (const auto& [entry, name] : members) {
    const std::vector<std::string_view> parts = parts_of(name);
    if (parts.empty()) continue;
    if (name.starts_with('/') || parts[0] == "..") {
      strays.push_back(entries[entry].name);
      continue;
    }
    Item& item = level[std::string(parts[0])];
    item.is_folder |= parts.size() > 1 || entries[entry].kind == File::Kind::folder;
    item.members.push_back({entry, fmt::format("{}", fmt::join(parts.begin() + 1, parts.end(), "/"))});
  }
  return level;
}

// Whose an item is, by one system's way of naming.
struct Claim {
  std::string key;  // the same for all items of one student
  Student student;
  std::string name;  // of the item within the submission
  uint64_t upload = 0;
};

// <name>[_LATE]_<user>_<upload>_<file>, or <name>[_LATE]_<user>_text.html for what was typed into the page.
std::optional<Claim> canvas_claim(const std::string& name, const Item&) {
  static const Pattern form(R"(^(.+?)(_LATE|_late)?_(\d+)_(?:(\d+)_(.+)|((?:text|link)\.html))$)");
  const Words part = form.find_in(name);
  if (part.empty()) return std::nullopt;
  return Claim{part[3],
               {part[1], {{.name = part[1], .number = part[3]}}, !part[2].empty()},
               part[5] + part[6],
               std::strtoull(part[4].c_str(), nullptr, 10)};
}

// <Full Name>_<participant>_assignsubmission_file[_], with the file's name after it if there are no folders.
std::optional<Claim> moodle_claim(const std::string& name, const Item& item) {
  static const Pattern form(R"(^(.*?)(?:_(\d+))?_+assignsubmission_[a-z]+_?(.*)$)");
  const Words part = form.find_in(name);
  if (part.empty()) return std::nullopt;
  return Claim{part[1] + '/' + part[2],
               {part[1], {{.name = part[1], .number = part[2]}}},
               part[3].empty() && !item.is_folder ? name : part[3]};
}

std::optional<Claim> gradescope_claim(const std::string& name, const Item& item) {
  static const Pattern form(R"(^submission_\d+$)");
  return item.is_folder && form.is_in(name) ? std::optional(Claim{name, {name}, ""}) : std::nullopt;
}

std::optional<Claim> plain_claim(const std::string& name, const Item& item) {
  if (name.starts_with('.')) return std::nullopt;
  if (item.is_folder) return Claim{name, {name}, ""};
  const std::string stem(archive_stem(name));
  return is_archive(name) ? std::optional(Claim{stem, {stem}, name}) : std::nullopt;
}

// For a class that hands in one file each, named after the student.
std::optional<Claim> claim_with_loose_files(const std::string& name, const Item& item) {
  if (item.is_folder || !is_source(name)) return plain_claim(name, item);
  const std::string stem = Path(name).stem();
  return Claim{stem, {stem}, name};
}

using Claimer = std::optional<Claim> (*)(const std::string&, const Item&);

Layout divide(const Level& level, Claimer claimer, std::string_view description) {
  Layout layout{description};
  std::map<std::string, std::vector<std::pair<Claim, const Item*>>> by_student;
  for (const auto& [name, item] : level) {
    if (std::optional<Claim> claim = claimer(name, item)) {
      by_student[claim->key].emplace_back(*claim, &item);
    } else if (name == roster_name && !item.is_folder) {
      layout.roster = item.members[0].entry;
    } else {
      layout.strays.push_back(name);
    }
  }
  for (auto& [key, claims] : by_student) {
    // Of two files with one name, the later is kept.
    std::ranges::stable_sort(claims, {}, [](const auto& one) { return one.first.upload; });
    Submission& submission = layout.submissions.emplace_back(Submission{claims.back().first.student});
    for (const auto& [claim, item] : claims)
      for (const auto& [entry, name] : item->members)
        submission.members.push_back({entry, joined(claim.name, name)});
  }
  return layout;
}

std::optional<Layout> as_export(const Level& level) {
  for (const auto& [claimer, description] :
       {std::pair<Claimer, const char*>{moodle_claim, "a Moodle download"},
        {gradescope_claim, "a Gradescope export"},
        {canvas_claim, "a Canvas download"}}) {
    size_t claimed = 0;
    size_t others = 0;
    for (const auto& [name, item] : level) {
      if (claimer(name, item)) {
        ++claimed;
      } else if (item.is_folder || is_code(name) || is_archive(name)) {
        ++others;
      }
    }
    if (claimed > others) return divide(level, claimer, description);
  }
  return std::nullopt;
}

bool has_code(const Level& level) {
  return std::ranges::any_of(level,
                             [](const auto& item) { return !item.second.is_folder && is_code(item.first); });
}

// Students hand in files of the same names; the parts of one project do not.
bool has_folders_alike(const Level& level) {
  std::set<std::string> seen;
  for (const auto& [name, item] : level) {
    if (!item.is_folder || is_project_part(name) || is_set_aside(name)) continue;
    std::set<std::string> own;
    for (const Submission::Member& member : item.members)
      if (is_source(member.name)) own.emplace(base_name(member.name));
    seen.merge(own);
    if (!own.empty()) return true;
  }
  return false;
}

bool is_one_project(const Level& level) {
  if (has_code(level)) return !has_folders_alike(level);
  return std::ranges::all_of(level, [](const auto& item) {
    return !plain_claim(item.first, item.second) || is_project_part(item.first);
  });
}

// The one folder that everything of interest is in, as when a whole folder was zipped.
const Level::value_type* wrapper_in(const Level& level) {
  const Level::value_type* wrapper = nullptr;
  for (const Level::value_type& item : level) {
    if (!plain_claim(item.first, item.second) && !is_code(item.first)) continue;
    if (wrapper != nullptr || !item.second.is_folder || is_project_part(item.first)) return nullptr;
    wrapper = &item;
  }
  return wrapper;
}

}  // namespace

Layout find_layout(const std::vector<Entry>& entries, Grouping grouping, const std::string& own_name,
                   bool is_packed) {
  Submission whole{{own_name}};
  for (size_t i = 0; i < entries.size(); ++i) whole.members.push_back({i, entries[i].name});
  if (grouping == Grouping::one) return {"one submission", {whole}};

  Words escapes;
  const Level top = level_of(whole.members, entries, escapes);
  std::optional<Layout> layout;
  for (Level level = top; !(layout = as_export(level));) {
    if (const Level::value_type* wrapper = wrapper_in(level)) {
      level = level_of(wrapper->second.members, entries, escapes);
      continue;
    }
    if (!is_one_project(level)) {
      layout = divide(level, plain_claim, "a folder or archive for each student");
      // One archive in one folder is that folder's.
      if (layout->submissions.size() == 1 && !is_packed) layout = divide(top, plain_claim, "a class of one");
    } else if (grouping == Grouping::many) {
      layout = divide(is_packed ? level : top, claim_with_loose_files, "a file or folder for each student");
    } else if (wrapper_in(top) != nullptr && !is_packed) {
      escapes.clear();
      layout = divide(top, plain_claim, "a class of one");
    } else {
      return {"one submission", {whole}};
    }
    break;
  }
  layout->strays.insert(layout->strays.end(), escapes.begin(), escapes.end());
  return std::move(*layout);
}

void settle_ids(std::vector<Submission>& submissions) {
  std::map<std::string, size_t> uses;
  for (Submission& submission : submissions) {
    Student& student = submission.student;
    student.id = student.id.empty() ? "unnamed" : printable(student.id);
    for (Person& person : student.people)
      for (std::string* text : {&person.name, &person.number, &person.email}) *text = printable(*text);
    ++uses[student.id];
  }
  std::set<std::string> taken;
  for (Submission& submission : submissions) {
    Student& student = submission.student;
    if (uses[student.id] > 1 && !student.people.empty() && !student.people[0].number.empty())
      student.id += '_' + student.people[0].number;
    const std::string wanted = student.id;
    for (size_t number = 2; !taken.insert(student.id).second; ++number)
      student.id = fmt::format("{}_{}", wanted, number);
  }
  std::ranges::sort(submissions, {}, [](const Submission& one) { return one.student.id; });
}

}  // namespace unknot::grade
