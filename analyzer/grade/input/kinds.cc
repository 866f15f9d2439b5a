#include "analyzer/grade/input/kinds.h"

#include <algorithm>

#include "analyzer/base/text.h"
#include "analyzer/grade/pattern.h"

namespace unknot::grade {
namespace {

using Texts = std::initializer_list<std::string_view>;

// The length of the first that fits, or zero.
size_t ending_among(std::string_view path, Texts endings) {
  const std::string name = lowercase(base_name(path));
  const auto found =
      std::ranges::find_if(endings, [&](std::string_view ending) { return name.ends_with(ending); });
  return found != endings.end() ? found->size() : 0;
}

bool is_among(std::string_view name, Texts names) { return std::ranges::count(names, lowercase(name)) != 0; }

size_t archive_ending(std::string_view path) {
  return ending_among(path, {".zip", ".tar", ".tgz", ".tar.gz", ".tbz2", ".tar.bz2", ".txz", ".tar.xz",
                             ".tar.zst", ".7z", ".rar"});
}

}  // namespace

bool is_source(std::string_view path) {
  return ending_among(path,
                      {".c", ".cc", ".cpp", ".cxx", ".c++", ".h", ".hh", ".hpp", ".hxx", ".s", ".rs"}) != 0;
}

bool is_build_script(std::string_view path) {
  return starts_with_any(lowercase(base_name(path)), {"makefile", "gnumakefile", "cmakelists"}) ||
         ending_among(path, {".mk", "cargo.toml", "meson.build"}) != 0;
}

bool is_code(std::string_view path) {
  path.remove_suffix(ending_among(path, {".txt"}));
  return is_source(path) || is_build_script(path);
}

bool is_archive(std::string_view path) { return archive_ending(path) != 0; }

std::string_view archive_stem(std::string_view name) {
  return name.substr(0, name.size() - archive_ending(name));
}

bool is_junk(std::string_view path) {
  return std::ranges::any_of(parts_of(path), [](std::string_view part) {
    return starts_with_any(part, {"._", ".#"}) ||
           ending_among(part, {".dsym", ".swp", "~", ":zone.identifier"}) != 0 ||
           is_among(part, {"__macosx", ".ds_store", "thumbs.db", "desktop.ini", ".git", ".svn", ".hg", ".vs",
                           ".vscode", ".idea", ".cache", "__pycache__", ".ipynb_checkpoints", "cmakefiles"});
  });
}

bool is_set_aside(std::string_view path) {
  static const Pattern aside(
      "(?i)(^|[^a-z])(old|older|backups?|bak|copy|drafts?|previous|unused|starter|skeleton|template|examples?"
      ")($|[^a-z])");
  return aside.is_in(path);
}

bool is_project_part(std::string_view name) {
  return is_among(name, {"src", "source", "sources", "include", "inc", "headers", "lib", "test", "tests",
                         "doc", "docs", "build", "bin", "obj", "data"});
}

bool is_build_product(std::string_view path, const File& file) {
  if (ending_among(path, {".o", ".obj", ".gch", ".pch", ".exe", "cmakecache.txt"}) != 0) return true;
  // A list of dependencies names the headers of the machine that it was made on.
  if (ending_among(path, {".d"}) != 0 && file.content.find(".o:") != std::string::npos) return true;
  return starts_with_any(file.content,
                         {"\177ELF", "!<arch>\n", "\xcf\xfa\xed\xfe", "\xca\xfe\xba\xbe", "MZ\x90"});
}

bool is_text(std::string_view bytes) {
  try {
    return decode_text(std::string(bytes)).find('\0') == std::string::npos;
  } catch (const Error&) {
    return false;
  }
}

void normalise_text(Tree& tree) {
  for (auto& [name, file] : tree) {
    const bool is_script =
        starts_with_any(file.content, {"#!", "\xef\xbb\xbf#!"}) || ending_among(name, {".sh", ".py"}) != 0;
    if (!file.is_regular() || !(is_script || is_code(name)) || !is_text(file.content)) continue;
    file.content = decode_text(std::move(file.content));
    // Most ways of handing in lose the permission, so it must not matter.
    file.kind = is_script ? File::Kind::executable : File::Kind::plain;
  }
}

}  // namespace unknot::grade
