// The rubric's commands, the makefiles and the #include lines tell which names are wanted. The folder that
// has most of them is the project's; and a file whose name is wanted but for a number, its letter case or
// ".txt" gets the wanted name.
#include "analyzer/grade/input/arrange.h"

#include <fnmatch.h>

#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/grade/input/kinds.h"
#include "analyzer/grade/input/unpacker.h"

namespace unknot::grade {
namespace {

constexpr size_t most_folders_tried = 3;

bool is_pattern(std::string_view name) { return name.find_first_of("*?") != std::string_view::npos; }

bool fits(const std::string& pattern, const std::string& name) {
  return fnmatch(pattern.c_str(), name.c_str(), FNM_PATHNAME) == 0;
}

void add_mentions(const Tree& tree, Names& names) {
  for (const auto& [path, file] : tree) {
    if (is_build_script(path)) {
      for (const std::string& name : names_in(file.content)) {
        if (is_source(name)) names.insert(name);
        if (!name.ends_with(".o")) continue;
        for (const char* ending : {"c", "cc", "cpp"}) names.insert(name.substr(0, name.size() - 1) + ending);
      }
    } else if (is_code(path)) {
      for_each_line(file.content, [&, &path = path](size_t, std::string_view line) {
        const size_t start = line.find('"') + 1;
        if (line.starts_with("#include") && start != 0)
          names.insert(joined(parent_of(path), line.substr(start, line.find('"', start) - start)));
      });
    }
  }
}

Names wanted_by(const Rubric& rubric) {
  Names names;
  for (const std::string& name : names_in(rubric.build)) {
    if (name == "make") names.insert("Makefile");
    if (name == "cmake") names.insert("CMakeLists.txt");
    if (name == "cargo") names.insert("Cargo.toml");
    if (is_code(name) || name.ends_with(".sh")) names.insert(name);
  }
  if (rubric.build.empty())
    for (const Test& test : rubric.tests)
      for (const std::string& name : names_in(test.run)) names.insert(name);
  add_mentions(rubric.files, names);
  return names;
}

// What a file may have been called before it was saved and sent.
Numbered original_of(const std::string& name) {
  std::string_view path = name;
  const bool has_txt_added = lowercase(path).ends_with(".txt") && is_code(path.substr(0, path.size() - 4)) &&
                             !mentions_any(base_name(path), {"cmakelists"});
  if (has_txt_added) path.remove_suffix(4);
  return without_number(path);
}

// Decides which files get another name.
class Renamer {
 public:
  // `drops_numbers`: even where no wanted name says so.
  Renamer(const Names& wanted, bool drops_numbers) : drops_numbers_(drops_numbers) {
    for (const std::string& name : wanted) {
      if (is_pattern(name)) {
        patterns_.push_back(name);
      } else {
        exact_.insert(name);
        by_lowercase_.emplace(lowercase(name), name);
      }
    }
  }

  std::string name_for(const std::string& name) const {
    if (exact_.contains(name) || (!is_code(name) && !is_code(without_number(name).plain))) return name;
    const std::string plain = original_of(name).plain;
    for (const std::string& form : {name, plain})
      if (const auto found = by_lowercase_.find(lowercase(form)); found != by_lowercase_.end())
        return found->second;
    const auto is_covered = [&](const std::string& form) {
      return std::ranges::any_of(patterns_, [&](const std::string& pattern) { return fits(pattern, form); });
    };
    if (!drops_numbers_ && is_covered(name)) return name;
    const std::string mended = Path(plain).replace_extension(lowercase(Path(plain).extension().native()));
    return is_covered(mended) ? mended : drops_numbers_ ? plain : name;
  }

  bool is_wanted(const std::string& name) const {
    return exact_.contains(name) ||
           std::ranges::any_of(patterns_, [&](const std::string& pattern) { return fits(pattern, name); });
  }

  bool is_named(const std::string& name) const { return exact_.contains(name); }

 private:
  bool drops_numbers_;
  Names exact_;
  Words patterns_;
  std::map<std::string, std::string> by_lowercase_;
};

struct Candidate {
  std::string folder;
  Names named{};    // wanted by name
  Names covered{};  // wanted at all

  // Less is better.
  auto rank() const {
    return std::tuple(-std::ssize(named), covered.empty(), is_set_aside(folder), parts_of(folder).size());
  }
};

std::string folder_of_all_code(const Tree& tree) {
  std::optional<std::string_view> common;
  for (const auto& [name, file] : tree) {
    if (!is_code(name)) continue;
    common = common.value_or(parent_of(name));
    while (!common->empty() && !name.starts_with(std::string(*common) + '/')) common = parent_of(*common);
  }
  return std::string(common.value_or(""));
}

Tree code_in(const Tree& tree, std::string_view folder) {
  Tree code = subtree(tree, folder);
  std::erase_if(code, [](const auto& file) { return !is_code(file.first); });
  return code;
}

Words project_folders(const Tree& tree, const Rubric& rubric, const Names& wanted) {
  const Renamer renamer(wanted, false);
  std::map<std::string, Candidate> by_folder;
  for (const auto& [path, file] : tree) {
    if (!file.is_regular()) continue;
    for (std::string_view folder = path; !folder.empty();) {
      folder = parent_of(folder);
      const std::string name = renamer.name_for(path.substr(folder.empty() ? 0 : folder.size() + 1));
      if (!renamer.is_wanted(name) || rubric.files.contains(name)) continue;
      Candidate& candidate =
          by_folder.try_emplace(std::string(folder), Candidate{std::string(folder)}).first->second;
      candidate.covered.insert(name);
      if (renamer.is_named(name)) candidate.named.insert(name);
    }
  }
  if (by_folder.empty()) return {folder_of_all_code(tree)};
  std::vector<Candidate> candidates;
  candidates.reserve(by_folder.size());
  for (const auto& [folder, candidate] : by_folder) candidates.push_back(candidate);
  std::ranges::stable_sort(candidates, {}, &Candidate::rank);
  const Candidate& best = candidates[0];
  Words folders{best.folder};
  for (const Candidate& other : std::span(candidates).subspan(1)) {
    const bool is_version =
        std::ranges::any_of(other.covered, [&](const auto& name) { return best.covered.contains(name); });
    if (is_version && other.rank() == best.rank() &&
        code_in(tree, other.folder) != code_in(tree, best.folder))
      throw Refusal("it holds different versions of the code, in {}/ and {}/", best.folder, other.folder);
    // Another version must not earn the points when the one that was meant does not build.
    if (!is_version && !is_set_aside(other.folder) && folders.size() < most_folders_tried)
      folders.push_back(other.folder);
  }
  return folders;
}

Arrangement renamed(const Tree& project, const Renamer& renamer) {
  std::map<std::string, std::vector<std::pair<uint64_t, std::string>>> sources;
  for (const auto& [name, file] : project) {
    const std::string place = file.is_regular() ? renamer.name_for(name) : name;
    // The highest number wins, and without numbers the file that has the name already.
    sources[place].emplace_back(name == place ? 1 : 2 * original_of(name).number, name);
  }
  Arrangement result;
  for (auto& [place, versions] : sources) {
    std::ranges::sort(versions);
    const std::string& name = versions.back().second;
    lay_over(result.files, {{place, project.at(name)}});
    if (name != place) result.notes.push_back(fmt::format("{} was taken as {}", name, place));
    for (const auto& [number, earlier] : std::span(versions).first(versions.size() - 1))
      result.notes.push_back(fmt::format("{} was left out, as another version of {}", earlier, name));
  }
  normalise_text(result.files);
  return result;
}

}  // namespace

std::vector<Arrangement> arrange(Tree handed_in, const Rubric& rubric) {
  Words stale;
  if (!rubric.build.empty()) {
    std::erase_if(handed_in, [&](const auto& file) {
      return file.second.is_regular() && is_build_product(file.first, file.second) &&
             !stale.emplace_back(file.first).empty();
    });
  }
  normalise_text(handed_in);
  Names wanted = wanted_by(rubric);
  const bool has_code = std::ranges::any_of(handed_in, [&](const auto& file) {
    return file.second.is_regular() && (rubric.build.empty() || is_code(without_number(file.first).plain) ||
                                        file.second.kind == File::Kind::executable);
  });
  if (!has_code) return {};
  // A student's copy of one of the instructor's files has to be recognised, to be replaced.
  for (const auto& [name, file] : rubric.files) wanted.insert(name);

  std::vector<Arrangement> arrangements;
  for (const std::string& folder : project_folders(handed_in, rubric, wanted)) {
    const Tree project = subtree(handed_in, folder);
    Names wanted_here = wanted;
    add_mentions(project, wanted_here);
    for (const bool drops_numbers : {false, true}) {
      Arrangement one = renamed(project, Renamer(wanted_here, drops_numbers));
      if (!folder.empty())
        one.notes.insert(one.notes.begin(), fmt::format("the code was taken from {}/", folder));
      if (!stale.empty()) one.notes.push_back("left out, as made by an earlier build: " + listed(stale));
      Words replaced;
      for (const auto& [name, file] : rubric.files)
        if (one.files.contains(name) && one.files[name].content != file.content) replaced.push_back(name);
      if (!replaced.empty()) one.notes.push_back("replaced by the instructor's own: " + listed(replaced));
      lay_over(one.files, rubric.files);
      if (std::ranges::count(arrangements, one.files, &Arrangement::files) == 0)
        arrangements.push_back(std::move(one));
    }
  }
  return arrangements;
}

}  // namespace unknot::grade
